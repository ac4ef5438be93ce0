import { mkdtemp, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { AuthError, jwtAuth, memoryStore } from 'chowkidar-yoga'
import { build } from 'esbuild'
import { createSchema, createYoga } from 'graphql-yoga'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { createApp, listedUsers, SECRET } from '../support/app.js'
import { ACCESS, Browser, loggedIn, post, REFRESH, whoIs } from '../support/browser.js'

const folder = await mkdtemp(join(tmpdir(), 'chowkidar-copy-'))
afterAll(() => rm(folder, { recursive: true }))
const outfile = join(folder, 'copy.cjs')
const stdin = { contents: "export * from './src/index.ts'; export * from './src/testing/index.ts'", resolveDir: '.' }
await build({ stdin, outfile, bundle: true, platform: 'node' })
/** A second copy of the library, with a graphql of its own. */
const copy = createRequire(import.meta.url)(outfile)

test('a logout reaches every copy and instance of the process, also one that starts later', async () => {
  const app = createApp()
  const options = { secretKey: SECRET, store: app.store }
  const [browser, earlier] = [await loggedIn(app), copy.jwtAuth(options)]
  const cookie = browser.only(ACCESS)
  expect((await earlier.identify({ cookie })).userID).toBe(1)
  await browser.logout()
  for (const auth of [earlier, copy.jwtAuth(options), jwtAuth(options)])
    expect(await auth.identify({ cookie })).toBeNull()
})

test('an instance whose store lacks a session does not end it for the instance that has it', async () => {
  const app = createApp()
  const browser = await loggedIn(app)
  expect(await whoIs(createApp({}, { isSameProcess: true }), browser.only(REFRESH))).toBeNull()
  expect([await whoIs(app, browser.only(ACCESS)), await whoIs(app, browser.only(REFRESH))]).toEqual(['1', '1'])
})

test.each([
  ['wrappers', copy, jwtAuth],
  ['plugin', await import('chowkidar-yoga'), copy.jwtAuth],
  ['wrappers and plugin', copy, copy.jwtAuth],
])("another copy's %s work, and their errors pass Yoga's masking", async (_, library, create) => {
  const store = memoryStore()
  const auth = create({ secretKey: SECRET, store, users: listedUsers().users })
  const { authenticate, issueTokensOnLogin, loginRequired, resolveUser } = library
  const schema = createSchema({
    typeDefs: `type Query { name: String, broken: Int } type Mutation { login(password: String!): Boolean }
      type Subscription { news: Int }`,
    resolvers: {
      Query: {
        name: resolveUser((_, __, ctx) => ctx.user.username),
        broken: () => Promise.reject(new Error('private')),
      },
      Subscription: { news: { subscribe: loginRequired(() => {}) } },
      Mutation: {
        login: issueTokensOnLogin(async (_, { password }, ctx) => {
          ctx.LOGIN_USER = await authenticate(ctx, { username: 'alice', password })
        }),
      },
    },
  })
  const context = ({ params }) =>
    params.query.includes('#refuse') ? Promise.reject(new library.AuthError('FORBIDDEN')) : {}
  const yoga = createYoga({ schema, context, plugins: [auth], logging: false })
  const browser = new Browser({ fetch: yoga.fetch, url: 'http://localhost/graphql' })
  expect((await browser.send('{ name }')).result.errors).toMatchObject([
    { path: ['name'], extensions: { code: 'UNAUTHENTICATED' } },
  ])
  expect((await browser.send('mutation { login(password: "wrong") }')).code).toBe('INVALID_CREDENTIALS')
  expect((await browser.send('{ name } #refuse')).code).toBe('FORBIDDEN')
  expect((await browser.send('{ broken }')).message).toBe('Unexpected error.')
  const stream = await yoga.fetch(`${browser.target.url}?query=subscription{news}`, {
    headers: { accept: 'text/event-stream' },
  })
  expect(await stream.text()).toContain('UNAUTHENTICATED')
  await browser.send('mutation { login(password: "the right password") }')
  expect((await browser.send('{ name }')).data).toEqual({ name: 'alice' })
  expect((await post(browser.target, '{ name }', await copy.loginAs(auth, { id: 2 }))).data).toEqual({ name: 'bob' })
})

test("instanceof AuthError knows another copy's errors, and an app's subclass keeps its meaning", () => {
  class Own extends AuthError {}
  const foreign = new copy.AuthError('FORBIDDEN')
  const answers = [foreign instanceof AuthError, foreign instanceof Own, new Own('FORBIDDEN') instanceof Own]
  expect([...answers, new Error() instanceof AuthError]).toEqual([true, false, true, false])
})

test('next build needs no key, and a production server still does', () => {
  onTestFinished(() => void vi.unstubAllEnvs())
  vi.stubEnv('NODE_ENV', 'production')
  expect(() => jwtAuth({ store: memoryStore() })).toThrow('required in production')
  vi.stubEnv('NEXT_PHASE', 'phase-production-build')
  for (const options of [
    { store: memoryStore() },
    { store: memoryStore(), algorithm: 'ES256' },
    { publicKey: undefined },
  ])
    expect(jwtAuth(options).jwks()).toEqual({ keys: [] })
})
