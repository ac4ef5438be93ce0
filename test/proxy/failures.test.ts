import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { deadOrigin, startGateway } from './support.js'

const openConnections = (server) => new Promise((resolve) => server.getConnections((_, count) => resolve(count)))

test('a dead upstream gives 502, and only the log names it', async () => {
  const baseUrl = await deadOrigin()
  const { ask, logs } = await startGateway({ route: { baseUrl } })
  for (const request of [{}, { method: 'POST', body: 'body' }]) {
    const { status, error } = await ask('/files/a?secret', request)
    expect([status, error]).toEqual([
      502,
      { code: 502, type: 'ProxyServerError', message: 'The service is unavailable.' },
    ])
  }
  expect(logs[0]).toContain(baseUrl)
  expect(logs[0]).toContain('ECONNREFUSED')
  expect(logs.join()).not.toMatch(/secret|eyJ/)
})

test.each([
  'not HTTP\r\n\r\n',
  'HTTP/1.1 999 Odd\r\nContent-Length: 0\r\n\r\n',
  'HTTP/1.1 101 Go\r\nUpgrade: x\r\nConnection: upgrade\r\n\r\n',
])('the answer %j gives 502', async (answer) => {
  const { ask } = await startGateway({ handler: (req) => req.socket.end(answer) })
  expect((await ask('/files/a')).error.code).toBe(502)
})

test.each([0.05, { read: '50ms' }])('a silent upstream gives 504 under timeout %j, and is let go', async (timeout) => {
  const { ask, seen } = await startGateway({ handler() {}, route: { timeout } })
  const { status, error } = await ask('/files/a')
  expect([status, error.code, error.message]).toEqual([504, 504, 'The service took too long to answer.'])
  await vi.waitFor(() => expect(seen.map((req) => req.socket.destroyed)).toEqual([true]), 10_000)
})

test('silence in mid-answer breaks it, unless the client asked for an event stream', async () => {
  const responses = []
  const handler = (_, res) => responses.push(res) && res.write('half')
  const { begin } = await startGateway({ handler, route: { timeout: 1 } })
  async function open(accept) {
    const { outgoing, response } = begin('/files/a', { headers: { accept } })
    outgoing.end()
    return response
  }
  const events = text(await open('text/event-stream'))
  await expect(text(await open('*/*'))).rejects.toThrow('aborted')
  await sleep(600)
  responses[0].end(' and the rest')
  expect(await events).toBe('half and the rest')
})

test('a GET is sent once more if the upstream hangs up on it, and a POST never', async () => {
  let hangUps = 0
  const { ask, seen } = await startGateway({ handler: (_, res) => (hangUps-- > 0 ? res.destroy() : res.end('ok')) })
  const outcomes = []
  for (const [method, count] of [
    ['GET', 1],
    ['GET', 2],
    ['POST', 1],
  ]) {
    hangUps = count
    outcomes.push([(await ask('/files/a', { method })).status, seen.splice(0).length])
  }
  expect(outcomes).toEqual([
    [200, 2],
    [502, 2],
    [502, 1],
  ])
})

test("connections are used again, and Yoga's dispose closes them, busy or idle", async () => {
  const handler = (req, res) => (req.url.endsWith('stream') ? res.write('half') : res.end('ok'))
  const { ask, begin, yoga, upstream, seen } = await startGateway({ handler })
  upstream.server.keepAliveTimeout = 60_000
  const { outgoing, response } = begin('/files/stream')
  outgoing.end()
  const reading = text(await response).catch((error) => error.message)
  for (let count = 0; count < 6; count++) await ask('/files/a')
  expect(new Set(seen.map((req) => req.socket)).size).toBeLessThan(4)

  await yoga.dispose()
  expect(await reading).toBe('aborted')
  await vi.waitFor(async () => expect(await openConnections(upstream.server)).toBe(0), 10_000)
  expect((await ask('/files/a')).status).toBe(502)
})
