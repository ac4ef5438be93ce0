import { describe, expect, test } from 'vitest'
import { createApp, listen } from '../support/app.js'
import { loggedIn, loginQuery, post, REFRESH } from '../support/browser.js'
import { useClock } from '../support/clock.js'

useClock()

const KEPT = ['content-type', 'cookie']
const rebuild = {
  async onRequest({ request, setRequest, fetchAPI }) {
    const headers = [...request.headers].filter(([name]) => KEPT.includes(name))
    setRequest(new fetchAPI.Request(request.url, { method: request.method, headers, body: await request.text() }))
  },
}
const vouch = { onRequest: ({ request }) => request.headers.set('sec-fetch-site', 'same-origin') }
const FOREIGN = { origin: 'https://evil.example', 'sec-fetch-site': 'cross-site' }

describe.each([
  ["Yoga's allowedHeaders", { yoga: { allowedHeaders: { request: KEPT } } }],
  ['a plugin that replaces the request', { before: [rebuild] }],
  ['a plugin that rewrites a header', { after: [vouch] }],
])('%s', (_, more) => {
  test.each([
    ['Yoga', (app) => listen(app.yoga)],
    [
      'Yoga inside wrap',
      (app) => ({ url: app.url, fetch: (...call) => app.auth.wrap(app.yoga.fetch)(new Request(...call)) }),
    ],
  ])('does not turn the origin check off under %s', async (_, serve) => {
    const app = createApp({ trustedOrigins: ['https://front.example'] }, more)
    const target = await serve(app)
    const { cookie } = await loggedIn(app)
    for (const foreign of [FOREIGN, { origin: FOREIGN.origin }]) {
      expect((await post(target, 'mutation { logout }', { cookie, ...foreign })).code).toBe('UNTRUSTED_ORIGIN')
      expect((await post(target, loginQuery(), foreign)).message).toContain('"https://evil.example"')
    }
    const trusted = { cookie, ...FOREIGN, origin: 'https://front.example' }
    expect((await post(target, '{ guarded }', trusted)).data).toEqual({ guarded: '1' })
  })

  test('does not make an upload renew', async () => {
    const app = createApp({}, more)
    const cookie = (await loggedIn(app)).only(REFRESH)
    const answer = await post(await listen(app.yoga), `{ guarded } #${'x'.repeat(1_000_000)}`, { cookie })
    expect([answer.data, answer.cookies]).toEqual([{ guarded: '1' }, []])
  })
})

test('identify in a later plugin judges the request as it arrived', async () => {
  const seen = []
  const after = [{ onRequest: async ({ request }) => void seen.push((await app.auth.identify(request))?.userID) }]
  const app = createApp({}, { after, yoga: { allowedHeaders: { request: KEPT } } })
  const { cookie } = await loggedIn(app)
  await post(app, '{ open }', { cookie, ...FOREIGN })
  await post(app, '{ open }', { cookie })
  expect(seen).toEqual([undefined, undefined, 1])
})
