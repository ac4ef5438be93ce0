import { connectTo } from '../lib/http.mjs'
import { interleave } from '../lib/interleave.mjs'
import { inLanes } from '../lib/lanes.mjs'
import { median, ratio } from '../lib/stats.mjs'
import { number, table, withSpread } from '../lib/table.mjs'
import { LARGE, SMALL } from './payloads.mjs'

const CONNECTIONS = 16
const HEADERS = { 'sec-fetch-site': 'same-origin', 'content-type': 'application/json' }
const size = (text) => `${number(text.length / 1000)} KB`
const CASES = [
  { name: `GET, ${size(SMALL)}`, path: '/files/small', method: 'GET', expect: SMALL },
  { name: `POST, ${size(SMALL)} each way`, path: '/files/echo', method: 'POST', body: SMALL, expect: SMALL },
  { name: `GET, ${size(LARGE)}`, path: '/files/large', method: 'GET', expect: LARGE },
]

/** Both gateways get the same requests, cookies included. Only ours checks them. */
export async function throughput(ours, peer, { rounds, requests, warmUpRounds }) {
  const gateways = [ours, peer].map(({ child, port }) => ({ child, send: connectTo(port, CONNECTIONS) }))
  const rows = []
  for (const { name, expect, ...request } of CASES) {
    async function measure({ child, send }) {
      const [startUs, startMs] = [await child.call('cpu'), performance.now()]
      await inLanes(CONNECTIONS, requests, async (at) => {
        const cookie = ours.cookies[at % ours.cookies.length]
        const { status, text } = await send({ ...request, headers: { ...HEADERS, cookie } })
        if (status !== 200 || text !== expect) throw new Error(`Wrong answer: ${status} ${text.slice(0, 300)}`)
      })
      const perSecond = (requests / (performance.now() - startMs)) * 1000
      return { perSecond, cpuUs: ((await child.call('cpu')) - startUs) / requests }
    }
    await interleave(gateways, warmUpRounds, measure)
    const results = await interleave(gateways, rounds, measure)
    const [speeds, costs] = ['perSecond', 'cpuUs'].map((key) => results.map((own) => own.map((round) => round[key])))
    const medians = (lists) => lists.map((list) => number(median(list)))
    rows.push([name, ...medians(speeds), withSpread(ratio(...speeds)), ...medians(costs)])
  }
  return table(['Request', 'Ours, req/s', 'Fastify, req/s', 'Ratio', 'Ours, CPU µs', 'Fastify, CPU µs'], rows)
}
