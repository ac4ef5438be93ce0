import { gunzipSync, gzipSync } from 'node:zlib'
import { useContentEncoding } from '@whatwg-node/server'
import { describe, expect, test } from 'vitest'
import { ACCESS, REFRESH } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'
import { answering, deadOrigin, FETCH_APIS, startGateway } from './support.js'

useClock()

describe.each(FETCH_APIS)('with %s', (_, yoga) => {
  describe.each(['before', 'after'])('and useContentEncoding %s ours', (place) => {
    async function renew(options, isDown = false) {
      const { ask, store } = await startGateway({ yoga, [place]: [useContentEncoding()], ...options })
      advance(61)
      store.isDown = isDown
      const { status, bytes, cookies } = await ask('/files/a', { headers: { 'accept-encoding': 'gzip' } })
      return [status, gunzipSync(bytes).toString(), cookies.map((cookie) => cookie.split('=')[0])]
    }

    test("a renewal delivers both cookies beside the upstream's", async () => {
      const handler = answering({ 'set-cookie': ['a=1', 'b=2'] })
      expect(await renew({ handler })).toEqual([200, 'ok', ['a', 'b', ACCESS, REFRESH]])
    })

    test('a renewal delivers both cookies with a streamed answer', async () => {
      const text = 'a'.repeat(1_000_000)
      const [status, body, names] = await renew({ handler: answering({}, 200, text) })
      expect([status, body === text, names]).toEqual([200, true, [ACCESS, REFRESH]])
    })

    test('an upstream that compresses is readable once it is kept from Accept-Encoding', async () => {
      const handler = (req, res) =>
        (req.headers['accept-encoding']
          ? answering({ 'content-encoding': 'gzip' }, 200, gzipSync('ok'))
          : answering({}))(req, res)
      const [, body] = await renew({ handler, route: { ignoredRequestHeaders: ['accept-encoding'] } })
      expect(body).toBe('ok')
    })

    test('a refusal and an outage keep their status', async () => {
      const refusal = expect.stringContaining('ProxyServerError')
      expect(await renew({ route: { baseUrl: await deadOrigin() } })).toEqual([502, refusal, [ACCESS, REFRESH]])
      expect(await renew({}, true)).toEqual([503, refusal, []])
    })
  })
})
