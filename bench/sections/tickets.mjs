import assert from 'node:assert/strict'
import { randomInt } from 'node:crypto'
import { withChildren } from '../lib/child.mjs'
import { connectTo } from '../lib/http.mjs'
import { ratio, spread } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { createTable, runScript } from '../tables.mjs'
import { newKey } from '../tokens.mjs'

const QUERY = 'mutation ($email: String!) { request(email: $email) }'
/** Users with an odd number are disabled. Each round has its own addresses, so none meets the limiter. */
const KINDS = [
  { label: 'Unknown', nameIn: (round) => `none${2 * round}` },
  { label: 'Known', nameIn: (round) => `user${2 * round}` },
  { label: 'Disabled', nameIn: (round) => `user${2 * round + 1}` },
]
const ADDRESSES = `UPDATE "User" SET email = username || '@example.com', "isActive" = substr(username, 5)::int % 2 = 0`

export function tickets({ isQuick }) {
  const [warmUp, rounds] = isQuick ? [20, 60] : [60, 300]
  return withChildren(async (start) => {
    const database = await createTable('postgresql')
    await runScript(database, ADDRESSES)
    const child = await start(new URL('../server/tickets.mjs', import.meta.url))
    const send = connectTo(await child.call('create', { secretKey: newKey(), database }), 1)
    const results = KINDS.map((kind) => ({ ...kind, timesMs: [], lengths: new Set() }))

    for (let round = 0; round < warmUp + rounds; round++) {
      for (const left = [...results]; left.length > 0; ) {
        const [{ nameIn, timesMs, lengths }] = left.splice(randomInt(left.length), 1)
        const body = JSON.stringify({ query: QUERY, variables: { email: `${nameIn(round)}@example.com` } })
        const headers = { 'content-type': 'application/json' }
        const startMs = performance.now()
        const { text } = await send({ method: 'POST', path: '/graphql', headers, body })
        if (round >= warmUp) timesMs.push(performance.now() - startMs)
        assert.ok(JSON.parse(text).data.request, text)
        lengths.add(text.length)
        await child.call('settle')
      }
    }
    assert.equal(await child.call('settle'), warmUp + rounds, 'Each known address gets one mail, and no other does.')

    const rows = results.map(({ label, timesMs, lengths }, at) => [
      label,
      number(rounds),
      withSpread(spread(timesMs)),
      at === 0 ? '' : withSpread(ratio(timesMs, results[0].timesMs)),
      [...lengths].join(', '),
    ])
    return { tickets: table(['Address', 'Requests', 'ms', 'Ratio', 'Bytes in the answer'], rows) }
  })
}
