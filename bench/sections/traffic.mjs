import { BARE, BETTER_AUTH, CONTROL, DEFAULTS, DEVICE_BINDING, ROW_READ, SET_UPS, YOGA_JWT } from '../contenders.mjs'
import { contest, shareOf, total } from '../contest.mjs'
import { BUSY, PAGE_EVERY_MS, QUIET, USERS } from '../crowd.mjs'
import { quantile } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'

/** A busy slice is 450 requests, and V8 goes on optimising Yoga for many thousands. */
const FULL = { warmUpSlices: 26, rounds: 7, slices: 3 }
const OVER_HTTP = { ...FULL, rounds: 5 }
const QUICK = { warmUpSlices: 16, rounds: 3, slices: 3 }
const DEFAULT_ACCESS_SECONDS = 60

const perUserMinute = (rounds, key) => total(rounds, key) / USERS / ((total(rounds, 'slices') * PAGE_EVERY_MS) / 60_000)
const latencies = (rounds) => rounds.flatMap((round) => round.latenciesMs)
const statements = (rounds) => number(perUserMinute(rounds, 'statements'), 2)

// Each column makes a cell of a contender's rounds and bare Yoga's.
const CPU = {
  'Share, CPU': (rounds, bare) => withSpread(shareOf(rounds, bare, 'cpuUs')),
  'CPU µs': (rounds) => number(total(rounds, 'cpuUs') / total(rounds, 'requests')),
  Statements: statements,
}
const HTTP = {
  'Share, HTTP': (rounds, bare) => withSpread(shareOf(rounds, bare, 'elapsedMs')),
  'req/s': (rounds) => number((total(rounds, 'requests') / total(rounds, 'elapsedMs')) * 1000),
  'Page p99, ms': (rounds) => number(quantile(latencies(rounds), 0.99)),
}
const WAIT = {
  'Mean ms': (rounds) => number(total(rounds, 'elapsedMs') / total(rounds, 'requests'), 2),
  'p99, ms': (rounds) => number(quantile(latencies(rounds), 0.99), 1),
}

/** Figures for the wrong traffic must not reach the page. */
function checkRenewals({ label, options }, rounds, stepMs) {
  const expected = stepMs === 0 ? 0 : 60 / (options.accessTokenExpiration ?? DEFAULT_ACCESS_SECONDS)
  const renewals = perUserMinute(rounds, 'renewals')
  if (Math.abs(renewals - expected) > expected / 10) {
    throw new Error(`${label}: users renewed ${renewals} times a minute, and not ${expected}.`)
  }
}

/** For each of the set-up's loads, gives each contender's rounds. */
async function measure(contenders, setUp, pace) {
  const results = await contest(contenders, setUp, pace)
  for (const [at, contender] of contenders.entries()) {
    if (contender.kind === 'ours') for (const all of results) checkRenewals(contender, all[at], setUp.stepMs)
  }
  return results
}

/** Each part is a set of columns, and the results that fill them. A part with no results is left out. */
function tableOf(title, contenders, ...parts) {
  const columns = parts.flatMap(([cells, all]) =>
    Object.entries(all ? cells : {}).map(([name, cell]) => ({
      name,
      at: (row) => cell(all[row], all[contenders.indexOf(BARE)]),
    })),
  )
  const rows = contenders.map(({ label }, row) => [label, ...columns.map(({ at }) => at(row))])
  return table([title, ...columns.map(({ name }) => name)], rows)
}

const overHttp = async (contenders, stepMs, isQuick) =>
  isQuick ? undefined : (await measure(contenders, { mode: 'http', stepMs, loads: [BUSY] }, OVER_HTTP))[0]

/** A busy server, and then the same processes as a quiet one. */
export async function traffic({ isQuick, profile }) {
  const stepMs = PAGE_EVERY_MS
  if (profile) return profileOurs(stepMs, profile)
  const contenders = [BARE, ...SET_UPS, ROW_READ, ...(isQuick ? [] : [...BETTER_AUTH, CONTROL])]
  const [busy, quiet] = await measure(contenders, { mode: 'cpu', stepMs, loads: [BUSY, QUIET] }, isQuick ? QUICK : FULL)
  const http = await overHttp(contenders, stepMs, isQuick)
  return {
    busy: tableOf('Busy server', contenders, [CPU, busy], [{ ...HTTP, 'Statements, HTTP': statements }, http]),
    quiet: tableOf('Quiet server', contenders, [{ ...CPU, ...WAIT }, quiet]),
  }
}

/** The clock stands still, so no token expires. */
export async function cached({ isQuick, profile }) {
  if (profile) return profileOurs(0, profile)
  const contenders = [BARE, DEFAULTS, DEVICE_BINDING, ...YOGA_JWT, ...(isQuick ? [] : [CONTROL])]
  const [cpu] = await measure(contenders, { mode: 'cpu', stepMs: 0, loads: [BUSY] }, isQuick ? QUICK : FULL)
  const http = await overHttp(contenders, 0, isQuick)
  return { cached: tableOf('No token expires', contenders, [CPU, cpu], [HTTP, http]) }
}

async function profileOurs(stepMs, profile) {
  await contest([DEFAULTS], { mode: 'cpu', stepMs, loads: [BUSY] }, { ...FULL, profile })
  return { profile: `The profile is in ${profile}. Chrome's developer tools open it.` }
}
