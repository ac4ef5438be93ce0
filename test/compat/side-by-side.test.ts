import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createSchema, createYoga } from 'graphql-yoga'
import { decodeJwt } from 'jose'
import { afterAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { createClient } from '../../prisma/scripts/client.js'
import { ensureGenerated } from '../../prisma/scripts/generate.js'
import { asAnotherProcess, PASSWORD, SECRET } from '../support/app.js'
import { ACCESS, Browser, loggedIn, loginQuery, post, REFRESH, whoIs } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'
import { createEmptyDatabase, runScript } from '../support/empty-database.js'
import { RELEASES, TODAY } from './release.js'

const ACCESS_SECONDS = 60
const GRACE_SECONDS = 300

useClock()
const versions = {}
for (const { name, load } of [...RELEASES, TODAY]) versions[name] = await load()

// The tables are the oldest release's, so a column that only later code knows would fail here.
const database = await createEmptyDatabase('sqlite')
const migration = new URL('prisma/sqlite/migrations/0_init/migration.sql', RELEASES[0].folder)
await runScript(database.url, readFileSync(migration, 'utf8'))
const prisma = await createClient(await ensureGenerated('sqlite'), database.url)
afterAll(() => prisma.$disconnect().then(database.drop))
await prisma.user.create({ data: { id: 1, username: 'alice' } })
beforeEach(() => prisma.refreshToken.deleteMany())

/** One app, written against the released API. Only a test of passwords pays for hashing. */
function serve(library, options = {}) {
  const events = []
  asAnotherProcess()
  const auth = library.jwtAuth({
    prisma,
    ...('privateKey' in options ? {} : { secretKey: SECRET }),
    users: { checkPassword: (_, password) => password === PASSWORD },
    claims: (user) => ({ name: user.username }),
    onEvent: ({ type }) => events.push(type),
    ...options,
  })
  async function login(_, args, ctx) {
    ctx.LOGIN_USER = await library.authenticate(ctx, args)
    return true
  }
  function logout(_, __, ctx) {
    ctx.LOGOUT_USER = true
    return true
  }
  const schema = createSchema({
    typeDefs: `
      type Query { userID: String, sessionID: String, claim: String, me: String }
      type Mutation { login(username: String, password: String!, persistent: Boolean): Boolean, logout: Boolean }`,
    resolvers: {
      Query: {
        userID: (_, __, ctx) => ctx.userID,
        sessionID: (_, __, ctx) => ctx.auth.sessionID,
        claim: library.loginRequired((_, __, ctx) => ctx.auth.claims.name),
        me: library.resolveUser((_, __, ctx) => ctx.user.username),
      },
      Mutation: {
        login: library.issueTokensOnLogin(login, ({ persistent }) => ({ persistent })),
        logout: library.revokeTokensOnLogout(logout),
      },
    },
  })
  const yoga = createYoga({ schema, plugins: [auth] })
  onTestFinished(() => yoga.dispose())
  return { auth, events, fetch: yoga.fetch, url: 'http://localhost/graphql' }
}

function privateKeyOf(type, options) {
  return generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem' })
}

const generationOf = (browser) => decodeJwt(browser.token(REFRESH)).gen

async function rotate(browser, server) {
  const before = generationOf(browser)
  advance(GRACE_SECONDS)
  expect(await browser.whoAmI(server)).toBe('1')
  expect(generationOf(browser)).toBe(before + 1)
}

const pairs = RELEASES.flatMap(({ name }) => [
  [name, TODAY.name],
  [TODAY.name, name],
])

describe.each(pairs)('what %s wrote, %s reads', (writerName, readerName) => {
  const pair = (options) => [writerName, readerName].map((name) => serve(versions[name], options))

  test('a password hash', async () => {
    const password = ' pässword '
    const hash = await versions[writerName].hashPassword(password)
    await prisma.user.update({ where: { id: 1 }, data: { password: hash } })
    const browser = new Browser(serve(versions[readerName], { users: {} }))

    expect((await browser.send(loginQuery('alice', '', password.trim()))).code).toBe('INVALID_CREDENTIALS')
    expect((await browser.send(loginQuery('alice', '', password))).data).toEqual({ login: true })
  })

  test.each([
    ['a secret', {}],
    ['an issuer and an audience', { issuer: 'https://example.com', audience: 'api' }],
    ['an RSA key', { privateKey: privateKeyOf('rsa', { modulusLength: 2048 }) }],
    ['an EC key', { privateKey: privateKeyOf('ec', { namedCurve: 'P-256' }) }],
    ['an Ed25519 key', { privateKey: privateKeyOf('ed25519') }],
  ])('each cookie alone, with %s', async (_, options) => {
    const [writer, reader] = pair(options)
    const browser = await loggedIn(writer)
    const data = { userID: '1', sessionID: await browser.sessionID(), claim: 'alice', me: 'alice' }

    for (const name of [ACCESS, REFRESH]) {
      const answer = await post(reader, '{ userID sessionID claim me }', { cookie: browser.only(name) })
      expect(answer.result).toEqual({ data })
      expect(answer.cookies).toHaveLength(name === ACCESS ? 0 : 2)
    }
    expect(reader.auth.jwks()).toEqual(writer.auth.jwks())
  })

  test.each([true, false])('a session with persistent: %s, through rotations by each in turn', async (persistent) => {
    const servers = pair()
    const browser = await loggedIn(servers[0], 'alice', `persistent: ${persistent}`)
    const attributesInJar = () =>
      browser.jar
        .getCookiesSync(browser.target.url)
        .map((cookie) => [cookie.key, cookie.path, cookie.sameSite, cookie.httpOnly, cookie.isPersistent()])
        .sort()
    const attributes = attributesInJar()

    for (let generation = 1; generation <= 6; generation++) {
      await rotate(browser, servers[generation % 2])
      expect(attributesInJar()).toEqual(attributes)
      // The other lets the young token rest.
      advance(ACCESS_SECONDS)
      expect(await browser.whoAmI(servers[(generation + 1) % 2])).toBe('1')
      expect(generationOf(browser)).toBe(generation)
    }
    expect(await prisma.refreshToken.findMany()).toMatchObject([{ generation: 6, revoked: null }])
  })

  test('a rotation whose response was lost', async () => {
    const [writer, reader] = pair()
    const browser = await loggedIn(writer)
    advance(GRACE_SECONDS)
    expect((await browser.peek('{ userID }')).cookies).toHaveLength(2)

    await rotate(browser, reader)
    await rotate(browser, writer)
    expect(await prisma.refreshToken.findMany()).toMatchObject([{ generation: 2, revoked: null }])
  })

  test('a spent token, whose reuse ends the session for both', async () => {
    const [writer, reader] = pair()
    const browser = await loggedIn(writer)
    const copy = browser.cookie
    await rotate(browser, writer)
    await rotate(browser, writer)

    expect(await whoIs(reader, copy)).toBeNull()
    expect(reader.events).toEqual(['reuse-detected'])
    expect(await browser.whoAmI(reader)).toBeNull()
    advance(ACCESS_SECONDS)
    expect(await browser.whoAmI(writer)).toBeNull()
  })

  test('a logout, at the next renewal', async () => {
    const [writer, reader] = pair()
    const browser = await loggedIn(reader)
    const copy = browser.only(REFRESH)

    expect((await browser.send('mutation { logout }', {}, writer)).data).toEqual({ logout: true })
    expect(browser.cookie).toBe('')
    expect(await whoIs(reader, copy)).toBeNull()
  })

  test('a logout, through revocationPoll', async () => {
    const [writer, reader] = pair({ revocationPoll: 1 })
    const browser = await loggedIn(writer)
    const copy = browser.only(ACCESS)
    expect(await whoIs(reader, copy)).toBe('1')

    await browser.logout()
    // `vi.waitFor` moves the clock, so the last line rules out that the token simply expired.
    const untilMs = Date.now() + ACCESS_SECONDS * 1000
    await vi.waitFor(async () => expect(await whoIs(reader, copy)).toBeNull(), { timeout: 20_000 })
    expect(Date.now()).toBeLessThan(untilMs)
  })

  test('rows, to list, revoke and purge them', async () => {
    const [writer, reader] = pair()
    const kept = await loggedIn(writer, 'alice', '', { 'user-agent': 'Kept' })
    const ended = await loggedIn(writer)
    await rotate(kept, writer)

    const listed = await reader.auth.sessions.list(1)
    expect(listed).toMatchObject([{ userAgent: 'Kept' }, {}])
    expect(await prisma.refreshToken.findMany({ orderBy: { lastUsed: 'desc' } })).toMatchObject(listed)

    expect(await reader.auth.sessions.revokeAll(1, { except: listed[0].id })).toBe(1)
    expect([await kept.whoAmI(), await ended.whoAmI()]).toEqual(['1', null])
    advance(7 * 86_400)
    expect(await reader.auth.sessions.purge()).toBe(2)
  })
})

test.each(RELEASES)("today's code runs on a store with only the methods of $name", async ({ name }) => {
  const server = serve(versions[TODAY.name], { store: versions[name].memoryStore() })
  const browser = await loggedIn(server)
  await rotate(browser, server)
  const copy = browser.only(REFRESH)
  await browser.logout()
  expect(await whoIs(server, copy)).toBeNull()
  expect(await server.auth.sessions.list(1)).toEqual([])
})
