import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { Agent } from 'node:http'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { advance, useClock } from '../support/clock.js'
import { answering, FETCH_APIS, startGateway } from './support.js'

useClock()

const MB = 1024 * 1024
const CHUNK = Buffer.alloc(MB / 16)
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')
const closed = (stream) => vi.waitFor(() => expect(stream.destroyed).toBe(true), 10_000)
const firstOf = (list) => vi.waitUntil(() => list[0], 10_000)

/** Writes until the other side has taken nothing for a while, or up to a limit. Gives the bytes written. */
async function fill(stream, limit = 256 * MB) {
  let bytes = 0
  while (bytes < limit) {
    bytes += CHUNK.length
    if (!stream.write(CHUNK) && !(await Promise.race([once(stream, 'drain'), sleep(400)]))) break
  }
  return bytes
}

describe.each(FETCH_APIS)('with %s', (_, yoga) => {
  /** The test itself plays the upstream, on `res`. */
  async function held(options = {}, request = {}) {
    const responses = []
    const gateway = await startGateway({ handler: (_, res) => responses.push(res), yoga, ...options })
    if (options.isRenewal) advance(61)
    const { outgoing, response } = gateway.begin('/files/a', request)
    if (request.method) outgoing.write('first')
    else outgoing.end()
    const res = await firstOf(responses)
    return { ...gateway, outgoing, response, res, req: gateway.seen[0] }
  }

  describe('passes unchanged', () => {
    test.each([
      ['a declared length', 3 * MB, {}],
      ['a short length', 10, {}],
      ['no length', 3 * MB, { 'transfer-encoding': 'chunked' }],
      ['nothing in it', 0, {}],
    ])('a body with %s, both ways', async (_, size, headers) => {
      const { ask, seen } = await startGateway({ handler: (req, res) => req.pipe(res), yoga })
      const body = randomBytes(size)
      expect(digest((await ask('/files/a', { method: 'PUT', headers, body })).bytes)).toBe(digest(body))
      if (!headers['transfer-encoding']) expect(seen[0].headers['content-length']).toBe(String(size))
    })

    test("an upload over Yoga's own size limit", async () => {
      const { ask, seen } = await startGateway({ yoga: { ...yoga, maxRequestBodySize: 1000 } })
      await ask('/files/a', { method: 'POST', body: CHUNK })
      expect(seen[0].body.length).toBe(CHUNK.length)
    })

    test('compressed bodies', async () => {
      const body = gzipSync('hello')
      const headers = { 'content-encoding': 'gzip', 'content-length': String(body.length) }
      const { ask, seen } = await startGateway({ handler: (req, res) => req.pipe(res.writeHead(200, headers)), yoga })
      const answer = await ask('/files/a', { method: 'POST', headers: { ...headers, 'accept-encoding': 'gzip' }, body })
      expect(answer).toMatchObject({ bytes: body, headers })
      expect(seen[0].headers).toMatchObject({ ...headers, 'accept-encoding': 'gzip' })
    })

    test('a range', async () => {
      const headers = { 'content-range': 'bytes 2-3/10', 'content-length': '2' }
      const { ask, seen } = await startGateway({ handler: answering(headers, 206, '23'), yoga })
      expect(await ask('/files/a', { headers: { range: 'bytes=2-3' } })).toMatchObject({
        status: 206,
        text: '23',
        headers,
      })
      expect(seen[0].headers.range).toBe('bytes=2-3')
    })

    test.each([
      ['HEAD', 200, { 'content-length': '1234' }],
      ['DELETE', 204, {}],
      ['GET', 304, { etag: '"1"' }],
      ['GET', 304, { 'content-length': '1234' }],
      ['GET', 500, { 'content-length': '0' }],
    ])('a %s answered by %i with %j and no body', async (method, status, headers) => {
      const { ask, logs } = await startGateway({ handler: answering(headers, status, ''), yoga })
      const answer = await ask('/files/a', { method })
      expect(answer).toMatchObject({ status, headers, text: '' })
      expect(answer.headers).not.toHaveProperty('content-type')
      expect(logs).toEqual([])
    })

    test('the answer after early hints', async () => {
      const { res, response } = await held()
      res.writeEarlyHints({ link: '</a.css>; rel=preload' })
      res.end('ok')
      expect(await text(await response)).toBe('ok')
    })
  })

  test('the body of a GET is dropped with its length', async () => {
    const { ask, seen } = await startGateway({ yoga })
    expect((await ask('/files/a', { headers: { 'content-length': 4 }, body: 'body' })).text).toBe('ok')
    expect(seen[0].headers).not.toHaveProperty('content-length')
  })

  describe.each([false, true])('when the cookies are renewed: %s', (isRenewal) => {
    test('an event stream opens before its first event, and each event comes by itself', async () => {
      const { res, response } = await held({ isRenewal })
      res.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders()
      const incoming = await response
      expect(incoming.headers['set-cookie'] ?? []).toHaveLength(isRenewal ? 2 : 0)
      for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
        res.write(event)
        expect(String(await once(incoming, 'data'))).toBe(event)
      }
      res.end()
      await once(incoming, 'end')
    })

    test("an upstream that dies in mid-answer breaks the client's response", async () => {
      const { res, response, logs, browser } = await held({ isRenewal })
      res.write('half')
      const reading = text(await response)
      res.destroy()
      await expect(reading).rejects.toThrow('aborted')
      expect(logs).toEqual([expect.stringContaining('broke off')])
      expect(await browser.whoAmI()).toBe('1')
    })

    test('a client that leaves in mid-answer ends the upstream request', async () => {
      const { res, response, logs } = await held({ isRenewal })
      res.write('half')
      ;(await response).destroy()
      await closed(res)
      expect(logs).toEqual([])
    })
  })

  test('a client that leaves before the answer ends the upstream request', async () => {
    const { res, outgoing, logs } = await held()
    outgoing.destroy()
    await closed(res)
    expect(logs).toEqual([])
  })

  test('a client that leaves in mid-upload breaks the upstream request, which cannot pass for whole', async () => {
    const { req, outgoing, logs } = await held({}, { method: 'POST' })
    const reading = buffer(req)
    outgoing.destroy()
    await expect(reading).rejects.toThrow('aborted')
    expect(logs).toEqual([])
  })

  test('a client that does not read holds the upstream back, and then gets it all', async () => {
    const { res, response } = await held()
    const bytes = await fill(res)
    expect(bytes).toBeLessThan(64 * MB)
    res.end()
    expect((await buffer(await response)).length).toBe(bytes)
  })

  test('an upstream that does not read holds the client back, and then gets it all', async () => {
    const { req, res, outgoing, response } = await held({}, { method: 'POST' })
    const bytes = await fill(outgoing)
    expect(bytes).toBeLessThan(64 * MB)
    outgoing.end()
    expect((await buffer(req)).length).toBe(bytes + 'first'.length)
    res.end()
    expect((await response).statusCode).toBe(200)
  })

  test("an upstream's early refusal of an upload reaches the client, whose connection stays usable", async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    onTestFinished(() => agent.destroy())
    const { res, outgoing, response, anonymous } = await held({}, { method: 'POST', agent })
    res.writeHead(413).end('too large')
    const incoming = await response
    expect([incoming.statusCode, await text(incoming)]).toEqual([413, 'too large'])
    await once(outgoing.end(Buffer.alloc(32 * MB)), 'finish')
    expect((await anonymous('/files/a', { agent })).status).toBe(401)
  })

  test('an upstream that dies in mid-upload gives 502', async () => {
    const { res, response } = await held({}, { method: 'POST' })
    res.destroy()
    expect((await response).statusCode).toBe(502)
  })

  test('a reader of yoga.fetch sees a broken answer as an error', async () => {
    const responses = []
    const handler = (_, res) => res.write('half', () => responses.push(res))
    const gateway = await startGateway({ handler, yoga, route: { public: true } })
    const reading = (await gateway.fetch('http://localhost/files/a')).text()
    ;(await firstOf(responses)).destroy()
    await expect(reading).rejects.toThrow()
  })
})
