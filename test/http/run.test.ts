import { expect, test } from 'vitest'
import { createApp } from '../support/app.js'
import { ACCESS, loggedIn, REFRESH, whoIs } from '../support/browser.js'
import { useClock } from '../support/clock.js'

useClock()

function jar() {
  const calls = []
  const header = () => calls.map(([name, value]) => `${name}=${value}`).join('; ')
  return { calls, header, set: (...call) => calls.push(call) }
}

test("run logs in, returns the handler's result, and sets cookies by name, value and attributes", async () => {
  const app = createApp()
  const cookies = jar()
  const headers = new Headers({ host: 'localhost', 'user-agent': 'Action' })
  expect(await app.auth.run({ headers, cookies }, (ctx) => ctx.auth.login({ id: 1 }).then(() => ctx.userID))).toBe(1)
  const attributes = { httpOnly: true, path: '/', sameSite: 'lax' }
  expect(cookies.calls).toEqual([
    [ACCESS, expect.any(String), { ...attributes, maxAge: 60 }],
    [REFRESH, expect.any(String), { ...attributes, maxAge: 7 * 86_400 }],
  ])
  expect([await whoIs(app, cookies.header()), await app.auth.sessions.list(1)]).toMatchObject([
    '1',
    [{ userAgent: 'Action' }],
  ])
})

test('the cookies go out when the handler throws, as a redirect does', async () => {
  const app = createApp()
  const { cookie } = await loggedIn(app)
  const cookies = jar()
  const redirect = new Error('NEXT_REDIRECT')
  const leave = (ctx) => ctx.auth.logout().then(() => Promise.reject(redirect))
  await expect(app.auth.run({ headers: { Cookie: cookie }, cookies }, leave)).rejects.toBe(redirect)
  expect(cookies.calls).toMatchObject([ACCESS, REFRESH].map((name) => [name, '', { maxAge: 0, expires: new Date(0) }]))
  expect(await whoIs(app, cookie)).toBeNull()
})

test('it renews, and where cookies cannot be set it drops a renewal but not a login', async () => {
  const app = createApp()
  const headers = Promise.resolve({ ':path': '/', cookie: (await loggedIn(app)).only(REFRESH) })
  const cookies = jar()
  expect([await app.auth.run({ headers, cookies }, (ctx) => ctx.userID), cookies.calls.length]).toEqual([1, 2])
  const readOnly = { set: () => Promise.reject(new Error('read-only cookies')) }
  expect(await app.auth.run({ headers, cookies: readOnly }, (ctx) => ctx.userID)).toBe(1)
  const login = app.auth.run({ headers, cookies: readOnly }, (ctx) => ctx.auth.login({ id: 2 }))
  await expect(login).rejects.toThrow('read-only cookies')
})

test('the origin check applies, also to a form post that claims to be a navigation', async () => {
  const app = createApp()
  const { cookie } = await loggedIn(app)
  const navigation = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'document' }
  const run = (more, handler) =>
    app.auth.run({ headers: { host: 'app.example', cookie, ...more }, cookies: jar() }, handler)
  expect(await run({ origin: 'https://app.example' }, (ctx) => ctx.userID)).toBe(1)
  expect(await run({ origin: 'https://evil.example', ...navigation }, (ctx) => ctx.userID)).toBeNull()
  const login = run({ origin: 'https://evil.example' }, (ctx) => ctx.auth.login({ id: 1 }))
  await expect(login).rejects.toMatchObject({ code: 'UNTRUSTED_ORIGIN' })
})

test.each([
  [{ headers: { get: () => null }, cookies: jar() }, /run's headers/],
  [{ headers: new Request('http://localhost'), cookies: jar() }, /run's headers/],
  [{ headers: {}, cookies: {} }, /run's cookies/],
])('a mistaken argument is named', async (input, message) => {
  await expect(createApp().auth.run(input, () => {})).rejects.toThrow(message)
})
