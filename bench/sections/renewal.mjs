import { FIRST_USER, QUERIES } from '../browser.mjs'
import { IN_FLIGHT, withServers } from '../contest.mjs'
import { turnOf } from '../fixtures.mjs'
import { median, spread } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { withProcess } from '../lines.mjs'
import { MAX_RENEWAL_ROUNDS } from '../options.mjs'
import { cpuPerRequest, p99Of, SPEED } from '../report/figures.mjs'
import { createTable, PROVIDERS } from '../tables.mjs'

const sizesOf = ({ providers, pace }) =>
  [
    { id: 'sqlite', provider: 'sqlite', live: pace.size / 10 },
    { id: 'small', provider: 'postgresql', live: pace.size / 10 },
    { id: 'large', provider: 'postgresql', live: pace.size },
  ].filter(({ provider }) => providers.includes(provider))

export const millisecondsOf = (rounds) => rounds.map((round) => 1000 / round.perSecond)

export const renewal = {
  title: 'Renewal',

  async measure(run) {
    const { keys, make } = await run.fixtures.login()
    const tables = []
    for (const { id, provider, live } of sizesOf(run)) {
      run.progress(`renewal: filling ${PROVIDERS[provider]} with ${number(live)} rows`)
      tables.push({ id, ...(await createTable(provider, { live })) })
    }
    // Each line goes through the tables twice, and may use a fifth of the smallest each time.
    const count = run.pace.size / 50
    const request = { body: QUERIES.me.body, expectHeader: 'set-cookie', lanes: 1 }
    const pace = { ...run.pace, rounds: Math.min(run.pace.rounds, MAX_RENEWAL_ROUNDS) }
    const results = {}
    for (const line of run.lines) {
      run.progress(`renewal: ${line.label}`)
      const result = { statements: {} }
      for (const mode of ['cpu', 'http']) {
        const entries = tables.map(({ id, url, renewals }) => ({
          id,
          server: { kind: 'ours', keys, database: url },
          turns: renewals(make, count),
          isClose: true,
        }))
        result[mode] = await withServers({ line, mode, pace }, (contest) =>
          contest({ entries, request, isSingleUse: true }),
        )
      }
      const loggedIn = turnOf(make.loggedIn(FIRST_USER), FIRST_USER)
      await withProcess(line, 'database.mjs', async (child) => {
        for (const { id, url, renewals } of tables) {
          const [renewal] = renewals(make, 1)
          result.statements[id] = await child.call('statements', { keys, database: url, renewal, loggedIn })
        }
      })
      results[line.id] = result
    }
    for (const { drop } of tables) await drop()
    return results
  },

  report(results, run) {
    const rows = run.lines.flatMap((line) => {
      const { cpu, http, statements } = results[line.id]
      return sizesOf(run).map(({ id, provider, live }, at) => [
        at === 0 ? line.label : '',
        PROVIDERS[provider],
        number(live),
        statements[id].renewal,
        withSpread(spread(millisecondsOf(cpu[id]))),
        number(cpuPerRequest(cpu[id])),
        number(median(http[id].map(SPEED.http))),
        number(p99Of(http[id]), 1),
      ])
    })
    return [
      'Every request rotates the refresh token of a different row. Time and CPU are for one request at a time, and ' +
        `leave out the CPU of the database server. The last two columns are over HTTP, with ${IN_FLIGHT} connections.`,
      table(['Line', 'Database', 'Rows', 'Statements', 'ms', 'CPU µs', 'req/s', 'p99 ms'], rows, 2),
    ]
  },
}
