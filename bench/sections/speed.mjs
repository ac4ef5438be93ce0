import { join } from 'node:path'
import { FIRST_USER, QUERIES } from '../browser.mjs'
import { CONTENDERS } from '../cases.mjs'
import { IN_FLIGHT, withServers } from '../contest.mjs'
import { turnOf } from '../fixtures.mjs'
import { canPin } from '../lib/cores.mjs'
import { median } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { cpuPerRequest, p99Of, SPEED, shareDigits, speedRatio } from '../report/figures.mjs'

/** Two processes with the same code can differ by a few per cent for as long as they run. */
const COPIES = 3

async function entriesOf(each, query, { fixtures, other, skipsPeers }) {
  const { algorithm, users, isFirstSeen, close, others } = each
  const contenders = [...close, ...others].flatMap((id) => (id === 'ours' && other ? [id, 'other'] : id))
  const { keys } = await fixtures.login(algorithm)
  const isNeeded = (id) => !skipsPeers || !['yogaJwt', 'betterAuth'].includes(CONTENDERS[id].kind)
  // The servers have met the users of earlier cases.
  const firstUser = isFirstSeen ? FIRST_USER * 2 : FIRST_USER
  const userAt = (at) => (users === 0 ? null : firstUser + at)
  const entries = []
  for (const id of Object.keys(CONTENDERS).filter((id) => contenders.includes(id) && isNeeded(id))) {
    const { kind, ...options } = CONTENDERS[id]
    const cookies = await fixtures.cookies(kind, algorithm, firstUser, users)
    const isClose = !others.includes(id)
    entries.push({
      id,
      server: { kind, ...options, keys },
      isClose,
      copies: isClose ? COPIES : 1,
      turns: cookies.map((cookie, at) => turnOf(cookie, userAt(kind === 'bare' ? 0 : at), query)),
      library: id === 'other' ? other : undefined,
      pretends: kind === 'bare' ? userAt(0) : undefined,
    })
  }
  return entries
}

/** Gives `results[line][case][contender]`, a list of rounds. Cases with the same key share their servers. */
async function measure(mode, run) {
  const results = {}
  for (const line of run.lines) {
    results[line.id] = {}
    for (const algorithm of new Set(run.cases.map((each) => each.algorithm))) {
      await withServers({ line, mode, pace: run.pace, isPinned: canPin }, async (contest) => {
        for (const each of run.cases.filter((each) => each.algorithm === algorithm)) {
          run.progress(`${mode}: ${line.label}: ${each.label}`)
          const query = QUERIES[each.query]
          results[line.id][each.id] = await contest({
            entries: await entriesOf(each, query, run),
            request: { body: query.body },
            isFirstSeen: each.isFirstSeen,
            profileAs: run.profiles && join(run.output, `${mode}-${line.id}-${each.id}`),
          })
        }
      })
    }
  }
  return results
}

function tableOf(mode, results, { lines, cases }, header, cellsOf) {
  const rows = cases.flatMap((each) =>
    Object.keys(results[lines[0].id][each.id]).map((id, at) => [
      at === 0 ? each.label : '',
      id === 'ours' ? `**${CONTENDERS[id].label}**` : CONTENDERS[id].label,
      ...lines.flatMap((line) => {
        const { bare, [id]: rounds } = results[line.id][each.id]
        const share = speedRatio(mode, rounds, bare)
        return [id === 'bare' ? '1' : withSpread(share, shareDigits(id, share.median)), ...cellsOf(rounds)]
      }),
    ]),
  )
  return table(['Case', 'Contender', ...lines.flatMap((line) => [line.label, ...header])], rows, 2)
}

export const cpu = {
  title: 'CPU per request',
  measure: (run) => measure('cpu', run),
  report: (results, run) => [
    "Through `yoga.fetch`. The share of bare Yoga's speed, then the median CPU time of a request. Our share and our " +
      'time come from different rounds, and the share is the more precise.',
    tableOf('cpu', results, run, ['µs'], (rounds) => [number(cpuPerRequest(rounds), 1)]),
  ],
}

export const http = {
  title: 'Over HTTP',
  measure: (run) => measure('http', run),
  report(results, run) {
    const contests = Object.values(results).flatMap(Object.values).flatMap(Object.values)
    const busy = (round) => ((round.cpuUs / round.requests) * round.perSecond) / 1e6
    const idlest = Math.min(...contests.map((rounds) => median(rounds.map(busy))))
    return [
      `The share of bare Yoga's throughput, then requests a second and p99, with ${IN_FLIGHT} connections. ` +
        `Every server used at least ${number(idlest * 100)}% of a core.`,
      tableOf('http', results, run, ['req/s', 'p99 ms'], (rounds) => [
        number(median(rounds.map(SPEED.http))),
        number(p99Of(rounds), 1),
      ]),
    ]
  },
}
