import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { Client } from 'undici'
import { number, table } from '../lib/table.mjs'
import { blocks, digestOf } from './payloads.mjs'

const MB = 2 ** 20
const TIMEOUT_MS = 180_000

/** Each gives the digest of what arrived at the other end. */
const DIRECTIONS = {
  Download: async (send, bytes) => digestOf(await send({ method: 'GET', path: `/files/download/${bytes}` })),
  async Upload(send, bytes) {
    const body = Readable.from(blocks(bytes), { objectMode: false })
    return (await send({ method: 'PUT', path: '/files/upload', body })).text()
  },
}

/** Memory is flat if eight times the bytes take no more of it. */
export async function memory({ port, child, cookies }, { megabytes }) {
  const client = new Client(`http://127.0.0.1:${port}`)
  async function send(request) {
    const headers = { cookie: cookies[0] }
    const { statusCode, body } = await client.request({ ...request, headers, signal: AbortSignal.timeout(TIMEOUT_MS) })
    assert.equal(statusCode, 200)
    return body
  }

  try {
    const rows = []
    for (const [direction, transfer] of Object.entries(DIRECTIONS)) {
      for (const size of [megabytes / 8, megabytes]) {
        const expected = await digestOf(blocks(size * MB))
        const nowBytes = await child.call('watchMemory')
        const startMs = performance.now()
        assert.equal(await transfer(send, size * MB), expected, 'The bytes changed on the way.')
        const seconds = (performance.now() - startMs) / 1000
        const peakBytes = await child.call('peakMemory')
        rows.push([direction, ...[size, nowBytes / MB, peakBytes / MB, size / seconds].map((value) => number(value))])
      }
    }
    const header = ['Direction', 'Body, MB', 'Memory before, MB', 'Peak, MB', 'MB/s']
    return table(header, rows)
  } finally {
    await client.destroy()
  }
}
