import { BARE, CONTROL, contest, OURS, shareOf, total } from '../contest.mjs'
import { PAGE_EVERY_MS, USERS } from '../crowd.mjs'
import { quantile } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'

const ROW_READ = { label: 'A session row read per request', kind: 'rowRead', hasDatabase: true }
const BETTER_AUTH = [60, 300].map((maxAge) => ({
  label: `better-auth, cookie cache of ${maxAge} s`,
  kind: 'betterAuth',
  hasDatabase: true,
  maxAge,
}))
const YOGA_JWT = [
  { label: "Yoga's JWT plugin, key imported once", kind: 'yogaJwt', importsKey: true },
  { label: "Yoga's JWT plugin", kind: 'yogaJwt' },
]
/** A slice is 450 requests, and V8 goes on optimising Yoga for many thousands. */
const FULL = { warmUpSlices: 36, rounds: 7, slices: 4 }
const QUICK = { warmUpSlices: 24, rounds: 5, slices: 4 }

const perUserMinute = (rounds, key) => total(rounds, key) / USERS / ((total(rounds, 'slices') * PAGE_EVERY_MS) / 60_000)
const latencies = (rounds) => rounds.flatMap((round) => round.latenciesMs)

const COLUMNS = {
  cpu: {
    'Share, CPU': (rounds, bare) => withSpread(shareOf(rounds, bare, 'cpuUs')),
    µs: (rounds) => number(total(rounds, 'cpuUs') / total(rounds, 'requests')),
  },
  http: {
    'Share, HTTP': (rounds, bare) => withSpread(shareOf(rounds, bare, 'elapsedMs')),
    'req/s': (rounds) => number((total(rounds, 'requests') / total(rounds, 'elapsedMs')) * 1000),
    'Page p99, ms': (rounds) => number(quantile(latencies(rounds), 0.99)),
  },
}

/** Gives a table for each size of page. */
async function compare(contenders, setUp, isQuick) {
  const modes = isQuick ? ['cpu'] : ['cpu', 'http']
  const results = {}
  for (const mode of modes) results[mode] = await contest(contenders, { ...setUp, mode }, isQuick ? QUICK : FULL)
  // Figures for the wrong traffic must not reach the page.
  for (const rounds of Object.values(results).flatMap((pages) => pages.map((all) => all[contenders.indexOf(OURS)]))) {
    const renewals = perUserMinute(rounds, 'renewals')
    if (Math.abs(renewals - setUp.renewals) > 0.1) throw new Error(`Users renewed ${renewals} times a minute.`)
  }
  const header = [...modes.flatMap((mode) => Object.keys(COLUMNS[mode])), 'Statements']
  return setUp.pages.map((_, page) => {
    const cells = (mode, at) => {
      const all = results[mode][page]
      return Object.values(COLUMNS[mode]).map((cell) => cell(all[at], all[contenders.indexOf(BARE)]))
    }
    const statements = (at) => modes.map((mode) => number(perUserMinute(results[mode][page][at], 'statements'), 2))
    const rows = contenders.map(({ label }, at) => [
      label,
      ...modes.flatMap((mode) => cells(mode, at)),
      statements(at).join(' / '),
    ])
    return table([setUp.titles[page], ...header], rows)
  })
}

export async function traffic({ isQuick, profile }) {
  const setUp = {
    stepMs: PAGE_EVERY_MS,
    renewals: 1,
    pages: [3, 1],
    titles: ['Three queries a page', 'One query a page'],
  }
  if (profile) return profileOurs(setUp, profile)
  return compare([BARE, OURS, ROW_READ, ...(isQuick ? [] : [...BETTER_AUTH, CONTROL])], setUp, isQuick)
}

/** The clock stands still, so no token expires. */
export async function cached({ isQuick, profile }) {
  const setUp = { stepMs: 0, renewals: 0, pages: [3], titles: ['No token expires'] }
  if (profile) return profileOurs(setUp, profile)
  return compare([BARE, OURS, ...YOGA_JWT, ...(isQuick ? [] : [CONTROL])], setUp, isQuick)
}

async function profileOurs({ stepMs }, profile) {
  await contest([OURS], { mode: 'cpu', stepMs, pages: [3] }, { ...FULL, profile })
  return [`The profile is in ${profile}. Chrome's developer tools open it.`]
}
