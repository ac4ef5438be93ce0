import { Readable } from 'node:stream'
import { authenticate, loginRequired, resolveUser } from 'chowkidar-yoga'
import { describe, expect, test } from 'vitest'
import { createApp, listedUsers, PASSWORD } from '../support/app.js'
import { ACCESS, loggedIn, loginQuery, post, REFRESH } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'

useClock()

const withField = (resolve) => ({
  typeDefs: 'extend type Mutation { run(username: String): String }',
  resolvers: { Mutation: { run: resolve } },
})
const FOREIGN = { origin: 'https://other.example', 'sec-fetch-site': 'cross-site' }

describe('a bearer token from another site', () => {
  async function start() {
    const counted = []
    const loginLimiter = { consume: async (key) => counted.push(key), delete: async () => {} }
    const confirm = async (_, { username }, ctx) => (await authenticate(ctx, { username, password: PASSWORD })).username
    const app = createApp({ bearer: true, loginLimiter }, withField(confirm))
    const bobs = (await loggedIn(app, 'bob')).token(ACCESS)
    counted.length = 0
    const send = (token, query) => post(app, query, { ...FOREIGN, authorization: `Bearer ${token}` })
    return { send, bobs, counted }
  }

  test("spends none of another user's attempts, whether it is valid or not", async () => {
    const { send, bobs, counted } = await start()
    for (const token of ['x', bobs]) {
      for (const query of ['mutation { run(username: "alice") }', loginQuery()]) {
        expect((await send(token, query)).code).toBe('UNTRUSTED_ORIGIN')
      }
    }
    expect(counted).toEqual([])
  })

  test("opens guards and confirms its own user's password, and a bad one is UNAUTHENTICATED", async () => {
    const { send, bobs } = await start()
    expect((await send(bobs, '{ guarded }')).data).toEqual({ guarded: '2' })
    expect((await send(bobs, 'mutation { run(username: " bob") }')).data).toEqual({ run: 'bob' })
    expect((await send('x', '{ guarded }')).code).toBe('UNAUTHENTICATED')
    expect((await send(bobs, 'mutation { logout }')).data).toEqual({ logout: true })
  })
})

test.each([
  ['loginRequired', loginRequired((reference, ctx) => `${reference.id} for ${ctx.userID}`), '7 for 1'],
  ['resolveUser', resolveUser((reference, ctx) => `${reference.id} for ${ctx.user.username}`), '7 for alice'],
  [
    'allow',
    loginRequired(({ id }) => id, { allow: (ctx, reference) => ctx.userID === 1 && reference.id === '7' }),
    '7',
  ],
])("%s works with the arguments of federation's __resolveReference", async (_, resolveReference, expected) => {
  const app = createApp(
    {},
    withField((_, __, ctx, info) => resolveReference({ __typename: 'Movie', id: '7' }, ctx, info)),
  )
  expect((await (await loggedIn(app)).send('mutation { run }')).data).toEqual({ run: expected })
  expect((await post(app, 'mutation { run }')).code).toBe('UNAUTHENTICATED')
})

test.each([
  ['LOGIN_USER', 'issueTokensOnLogin'],
  ['LOGOUT_USER', 'revokeTokensOnLogout'],
])('%s without its wrapper draws one warning', async (field, wrapper) => {
  const app = createApp(
    {},
    withField((_, __, ctx) => void Object.assign(ctx, { [field]: listedUsers().people[0] })),
  )
  await (await loggedIn(app)).logout()
  expect(app.logs).toEqual([])
  for (const _ of [1, 2]) expect((await post(app, 'mutation { run }')).cookies).toEqual([])
  expect(app.logs).toEqual([expect.stringMatching(`${field}.*${wrapper}`)])
})

test("a renderer that forwards a page's Sec-Fetch headers is refused, and told why", async () => {
  const app = createApp()
  const browser = await loggedIn(app)
  const forwarded = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'document' }
  expect((await browser.send('{ userID }', forwarded)).data).toEqual({ userID: null })
  const hint = expect.stringContaining('no Sec-Fetch-* header')
  expect(await browser.send('{ guarded }', forwarded)).toMatchObject({ code: 'UNTRUSTED_ORIGIN', message: hint })
  expect(app.logs).toEqual([hint])
})

test("the address is read from Hono's env.incoming", async () => {
  const app = createApp(
    {},
    withField((_, __, ctx) => ctx.auth.client.ip),
  )
  const env = { incoming: { socket: { remoteAddress: '192.0.2.9' } }, outgoing: {} }
  expect((await post(app, 'mutation { run }', {}, env)).data).toEqual({ run: '192.0.2.9' })
})

test.each([
  ['Response.error()', Response.error()],
  ['a 101', Object.defineProperty(new Response(null), 'status', { value: 101 })],
])('%s from a wrapped handler passes through a request that renews', async (_, response) => {
  const app = createApp()
  const cookie = (await loggedIn(app)).only(REFRESH)
  expect(await app.auth.wrap(() => response)(new Request(app.url, { headers: { cookie } }))).toBe(response)
  expect(app.events.at(-1).type).toBe('refresh')
})

test.each([
  ['a small form', { 'content-length': '1000000' }, 2],
  ['a large form', { 'content-length': '1000001' }, 0],
  ['a form of unknown length', {}, 0],
])('%s in multipart renews only if it is no upload', async (_, length, cookies) => {
  const app = createApp()
  const { cookie } = await loggedIn(app)
  advance(61)
  const headers = { cookie, 'content-type': 'multipart/form-data; boundary=x', ...length }
  const request = new Request(app.url, {
    method: 'POST',
    headers,
    body: Readable.toWeb(Readable.from([])),
    duplex: 'half',
  })
  const response = await app.auth.wrap((_, ctx) => Response.json(ctx.userID))(request)
  expect([await response.json(), response.headers.getSetCookie().length]).toEqual([1, cookies])
})

test("a request whose `request` getter throws, as in Next.js's proxy, can be identified", async () => {
  const app = createApp()
  const { cookie } = await loggedIn(app)
  const request = Object.defineProperty(new Request(app.url, { headers: { cookie } }), 'request', {
    get: () => expect.unreachable(),
  })
  expect((await app.auth.identify(request)).userID).toBe(1)
})

test('a reference that is refused fails no other entity', async () => {
  const resolveReference = loginRequired(({ id }) => id, { allow: (_, { id }) => id === '1' })
  const entities = (_, __, ctx, info) => ['1', '2'].map((id) => resolveReference({ id }, ctx, info))
  const app = createApp({}, { typeDefs: 'extend type Query { entities: [ID]! }', resolvers: { Query: { entities } } })
  expect(await (await loggedIn(app)).send('{ entities }')).toMatchObject({
    data: { entities: ['1', null] },
    code: 'FORBIDDEN',
  })
})
