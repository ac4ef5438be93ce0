import assert from 'node:assert/strict'
import { withChildren } from '../lib/child.mjs'
import { interleave } from '../lib/interleave.mjs'
import { median, quantile, spread } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { createTable, PROVIDERS, renewals } from '../tables.mjs'
import { cookieMaker, newKey } from '../tokens.mjs'

/** The most renewals that a server is asked for. */
const TURNS = 10_000

const largest = (isQuick) => (isQuick ? 100_000 : 1_000_000)

async function serve(start, provider, rows) {
  const [secretKey, database] = [newKey(), await createTable(provider, rows)]
  const turns = renewals(await cookieMaker(secretKey), rows.live, TURNS)
  const child = await start(new URL('../server/database.mjs', import.meta.url))
  await child.call('create', { secretKey, database, turns })
  return child
}

export function tableSize({ isQuick }) {
  const most = largest(isQuick)
  const sizes = [
    { provider: 'sqlite', live: most / 10 },
    { provider: 'postgresql', live: most / 10 },
    { provider: 'postgresql', live: most },
  ]
  return withChildren(async (start) => {
    const servers = await Promise.all(sizes.map(({ provider, live }) => serve(start, provider, { live })))
    await Promise.all(servers.map((child) => child.call('renew', isQuick ? 100 : 1500)))
    const results = await interleave(servers, isQuick ? 4 : 20, (child) => child.call('renew', 60))
    const rows = sizes.map(({ provider, live }, at) => [
      PROVIDERS[provider],
      number(live),
      withSpread(spread(results[at].map(({ ms }) => ms))),
      number(median(results[at].map(({ cpuUs }) => cpuUs))),
    ])
    return { 'table-size': table(['Database', 'Rows', 'ms', 'CPU µs'], rows) }
  })
}

export function purge({ isQuick }) {
  return withChildren(async (start) => {
    const rows = []
    for (const [provider, dead] of Object.entries({ sqlite: largest(isQuick) / 10, postgresql: largest(isQuick) })) {
      const child = await serve(start, provider, { live: TURNS, dead })
      const { deleted, left, seconds, growth, idleMs, duringMs } = await child.call('purge')
      assert.deepEqual({ deleted, left }, { deleted: dead, left: TURNS })
      const figures = [seconds, Math.max(...growth), median(idleMs), median(duringMs), quantile(duringMs, 1)]
      rows.push([PROVIDERS[provider], number(dead), ...figures.map((figure) => number(figure, 1))])
    }
    const times = ['Median ms, before', 'Median ms, during', 'Longest ms']
    return { purge: table(['Database', 'Dead rows', 'Seconds', 'Peak heap growth, MB', ...times], rows) }
  })
}
