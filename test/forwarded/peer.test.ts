import { getClientIp } from 'chowkidar-yoga/forwarded'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { createApp } from '../support/app.js'
import { loginQuery, post } from '../support/browser.js'

// The real hosts are in test/hosts. These stand-ins are as strict about `this` as their native objects.
const ADDRESS = '198.51.100.7'

class BunServer {
  #addresses = new WeakMap()
  accept(request) {
    this.#addresses.set(request, { address: ADDRESS })
    return this
  }
  requestIP(request) {
    return this.#addresses.get(request) ?? null
  }
}

class DenoInfo {
  #hostname = ADDRESS
  get remoteAddr() {
    return { hostname: this.#hostname }
  }
}

const uWebSocketsResponse = (text) => ({ getRemoteAddressAsText: () => new TextEncoder().encode(text).buffer })
const replacing = { onRequest: ({ request, setRequest }) => setRequest(new Request(request)) }
const asWorkerd = () => vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' })

afterEach(() => {
  vi.unstubAllGlobals()
  vi.unstubAllEnvs()
})

async function loginAddress(contextOf, more = {}) {
  const app = createApp({}, more)
  const fetch = (url, init) => {
    const request = new Request(url, init)
    return app.fetch(request, contextOf(request))
  }
  await post({ url: app.url, fetch }, loginQuery())
  return app.events[0].ip
}

describe.each([
  ['Bun', (request) => new BunServer().accept(request)],
  ['Bun, as { server }', (request) => ({ server: new BunServer().accept(request) })],
  ['Deno', () => new DenoInfo()],
  ['uWebSockets.js', () => ({ res: uWebSocketsResponse('0000:0000:0000:0000:0000:ffff:c633:6407') })],
])('on %s', (_, contextOf) => {
  test('the peer is read', async () => {
    expect(await loginAddress(contextOf)).toBe(ADDRESS)
  })

  test('the peer is read after another plugin has replaced the request', async () => {
    expect(await loginAddress(contextOf, { before: [replacing] })).toBe(ADDRESS)
  })
})

test('a connection that has closed has no address, and that is no error', async () => {
  const getRemoteAddressAsText = () => {
    throw new Error('Invalid access of discarded uWS.HttpResponse')
  }
  expect(await loginAddress(() => ({ res: { getRemoteAddressAsText } }))).toBeNull()
})

test("CF-Connecting-IP counts only on a request that came through Cloudflare's edge", () => {
  const addressWith = (cf) =>
    getClientIp(Object.assign(new Request('http://localhost', { headers: { 'cf-connecting-ip': ADDRESS } }), { cf })).ip
  expect(addressWith({})).toBeNull()
  asWorkerd()
  expect([{}, undefined, { clientIp: '192.0.2.1:50000' }].map(addressWith)).toEqual([ADDRESS, null, '192.0.2.1'])
})

describe('the warning', () => {
  async function logsOf(options, headers, ...context) {
    const app = createApp(options)
    for (const query of ['{ open }', loginQuery(), loginQuery()]) await post(app, query, headers, ...context)
    return app.logs
  }

  test.each([undefined, false, ['loopback']])(
    'names an unknown address once, with trustProxy %j',
    async (trustProxy) => {
      expect(await logsOf({ trustProxy }, { host: 'example.com' })).toEqual([expect.stringContaining('is unknown')])
    },
  )

  test('is not for a count of proxies, a server with no limiter, or a request made in a test', async () => {
    expect(await logsOf({ trustProxy: 1 }, { host: 'example.com', 'x-forwarded-for': ADDRESS })).toEqual([])
    expect(await logsOf({ loginLimiter: false }, { host: 'example.com' })).toEqual([])
    expect(await logsOf({}, {})).toEqual([])
  })

  test('takes the X-Forwarded-For that Next.js adds for no sign of a proxy', async () => {
    vi.stubEnv('NEXT_RUNTIME', 'nodejs')
    const headers = { host: 'example.com', 'x-forwarded-for': ADDRESS }
    expect(await logsOf({}, headers)).toEqual([expect.stringContaining('only then set trustProxy')])
    expect(await logsOf({}, headers, { req: { socket: { remoteAddress: ADDRESS } } })).toEqual([])
  })
})

test('only on Workers does one jwtAuth() after another draw a warning, and only with the default limiter', () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  const makeSeveral = (options) => Array.from({ length: 10 }, () => createApp(options))
  makeSeveral({})
  asWorkerd()
  makeSeveral({ loginLimiter: false })
  expect(warn).not.toHaveBeenCalled()
  makeSeveral({})
  expect(warn.mock.calls).toEqual([[expect.stringContaining('module scope')]])
  warn.mockRestore()
})
