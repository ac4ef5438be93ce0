import { interleave } from '../lib/interleave.mjs'
import { startLoad } from '../lib/load.mjs'
import { median, ratio } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { LARGE, SMALL } from './payloads.mjs'

const CONNECTIONS = 16
const MAX_REQUESTS_PER_ROUND = 100_000
const size = (text) => `${number(text.length / 1000)} KB`
const CASES = [
  { name: `GET, ${size(SMALL)}`, path: '/files/small', expect: SMALL },
  { name: `POST, ${size(SMALL)} each way`, path: '/files/echo', method: 'POST', body: SMALL, expect: SMALL },
  { name: `GET, ${size(LARGE)}`, path: '/files/large', expect: LARGE },
]

/** Both gateways get the same requests, cookies included. Only ours checks them. */
export async function throughput(ours, peer, { rounds, roundMs, warmUpMs }) {
  const load = await startLoad()
  try {
    const rows = []
    for (const { name, expect, ...request } of CASES) {
      console.error(`proxy: ${name}`)
      const headers = { 'sec-fetch-site': 'same-origin', ...(request.body && { 'content-type': 'application/json' }) }
      const turns = ours.cookies.map((cookie) => ({ headers: { cookie }, expect }))
      const contenders = []
      for (const { port, child } of [ours, peer]) {
        contenders.push({ child, run: await load.target({ port, headers, turns, ...request }) })
      }
      await interleave(contenders, 2, (contender) => measure(contender, warmUpMs / 2))
      const results = await interleave(contenders, rounds, (contender) => measure(contender, roundMs))
      const [speeds, costs] = ['perSecond', 'cpuMicroseconds'].map((key) =>
        results.map((own) => own.map((round) => round[key])),
      )
      const medians = (lists) => lists.map((list) => number(median(list)))
      rows.push([name, ...medians(speeds), withSpread(ratio(...speeds)), ...medians(costs)])
    }
    const header = ['Request', 'Ours, req/s', 'Fastify, req/s', 'Ratio', 'Ours, CPU µs', 'Fastify, CPU µs']
    const method =
      `\`useProxy\` with login on, for ${ours.cookies.length} users, beside \`@fastify/http-proxy\` with no login: ` +
      `${CONNECTIONS} connections, ${rounds} interleaved rounds of ${roundMs} ms, every answer checked. ` +
      'Medians, with the quartiles of the ratio in brackets.'
    return `${method}\n\n${table(header, rows)}`
  } finally {
    await load.stop()
  }
}

async function measure({ child, run }, durationMs) {
  const before = await child.call('cpu')
  const { requests, perSecond } = await run({ durationMs, connections: CONNECTIONS, count: MAX_REQUESTS_PER_ROUND })
  return { perSecond, cpuMicroseconds: ((await child.call('cpu')) - before) / requests }
}
