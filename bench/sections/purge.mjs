import assert from 'node:assert/strict'
import { median, quantile } from '../lib/stats.mjs'
import { number, table } from '../lib/table.mjs'
import { withProcess } from '../lines.mjs'
import { MB } from '../report/figures.mjs'
import { createTable, PROVIDERS } from '../tables.mjs'

const LIVE = 10_000

export const peakGrowth = ({ growth }) => Math.max(...growth) / MB

export const longestWait = ({ duringMs }) => quantile(duringMs, 1)

export const purge = {
  title: 'Purge',

  async measure({ lines, providers, fixtures, pace, progress }) {
    const { keys, make } = await fixtures.login()
    const results = {}
    for (const line of lines) {
      results[line.id] = {}
      for (const provider of providers) {
        progress(`purge: ${line.label}: ${PROVIDERS[provider]}`)
        // To save minutes, SQLite gets the full size only where there is no PostgreSQL.
        const dead = provider === providers.at(-1) ? pace.size : pace.size / 10
        const { url, renewals, drop } = await createTable(provider, { live: LIVE, dead })
        const job = { keys, database: url, turns: renewals(make, LIVE) }
        const result = await withProcess(line, 'database.mjs', (child) => child.call('purge', job))
        await drop()
        assert.deepEqual({ deleted: result.deleted, left: result.left }, { deleted: dead, left: LIVE })
        results[line.id][provider] = result
      }
    }
    return results
  },

  report(results, { lines }) {
    const rows = lines.flatMap((line) =>
      Object.entries(results[line.id]).map(([provider, result], at) => [
        at === 0 ? line.label : '',
        PROVIDERS[provider],
        number(result.deleted),
        number(result.seconds, 1),
        number(peakGrowth(result), 1),
        number(result.duringMs.length),
        ...[median(result.idleMs), median(result.duringMs), longestWait(result)].map((ms) => number(ms, 1)),
      ]),
    )
    const times = ['Median ms, before', 'Median ms, during', 'Longest ms']
    return [
      '`sessions.purge()`, while one client keeps renewing on the same process. The last three columns time it.',
      table(['Line', 'Database', 'Dead rows', 'Seconds', 'Peak heap growth, MB', 'Renewals', ...times], rows, 2),
    ]
  },
}
