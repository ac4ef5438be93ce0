import { pbkdf2Sync, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { decodeProtectedHeader, SignJWT } from 'jose'
import { afterAll, beforeEach, expect, test } from 'vitest'
import { createApp, PASSWORD, SECRET, watchedStore } from '../support/app.js'
import { ACCESS, Browser, loggedIn, loginQuery, post, REFRESH, whoIs } from '../support/browser.js'
import { advance, START, useClock } from '../support/clock.js'
import { createDatabase, provider } from '../support/database.js'
import { runScript } from '../support/empty-database.js'

useClock()
const { prisma, drop, url, connect } = await createDatabase({ schema: 'django' })
afterAll(drop)

const password = `pbkdf2_sha256$1000$salt$${pbkdf2Sync(PASSWORD, 'salt', 1000, 32, 'sha256').toString('base64')}`
beforeEach(async () => {
  await prisma.authUser.deleteMany()
  const rest = { first_name: '', last_name: '', is_superuser: false, is_staff: false, date_joined: START }
  await prisma.authUser.create({ data: { id: 1, username: 'alice', email: '', password, is_active: true, ...rest } })
})

const server = (options = {}) => createApp({ prisma, userModel: 'authUser', acceptPythonTokens: true, ...options })
const pythonRow = (fields = {}) => ({
  user_id: 1,
  token: randomBytes(20).toString('hex'),
  issued: '2029-12-31T00:00:00.981273+00:00',
  revoked: null,
  ...fields,
})

function pythonToken(payload) {
  const iat = Date.now() / 1000
  const token = new SignJWT({ ...payload, iat, exp: iat + 604_800 }).setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
  return token.sign(Buffer.from(SECRET))
}

async function pythonBrowser(app, row) {
  const browser = new Browser(app)
  const access = await pythonToken({ userID: row.user_id, origIat: 1.5 })
  browser.accept({ cookies: [`${ACCESS}=${access}`, `${REFRESH}=${await pythonToken({ refreshToken: row.token })}`] })
  return browser
}

async function imported(app = server()) {
  const row = pythonRow()
  expect(await app.auth.sessions.import([row])).toEqual({ added: 1, revoked: 0 })
  return { app, row, browser: await pythonBrowser(app, row) }
}

test("Django's table and password hash log in, and is_active counts", async () => {
  expect(await (await loggedIn(server())).whoAmI()).toBe('1')
  await prisma.authUser.updateMany({ data: { is_active: false } })
  expect((await post(server(), loginQuery())).code).toBe('INVALID_CREDENTIALS')
})

test('the first request swaps the Python cookies for ours, which then rotate as usual', async () => {
  const { app, browser } = await imported(server({ audience: 'api', idleTimeout: '1h' }))
  const python = browser.only(REFRESH)
  expect(await browser.whoAmI()).toBe('1')
  expect([ACCESS, REFRESH].map((name) => decodeProtectedHeader(browser.token(name)).typ)).toEqual([
    'access+jwt',
    'refresh+jwt',
  ])
  expect(await whoIs(app, python)).toBe('1')
  advance(301)
  expect([await browser.whoAmI(), await whoIs(app, python), await browser.whoAmI()]).toEqual(['1', null, null])
})

test('a logout in the first request ends the imported session, and a repeat does not bring it back', async () => {
  const { app, row, browser } = await imported()
  const { cookie } = browser
  expect((await browser.logout()).cookies).toEqual(Array(2).fill(expect.stringContaining('Max-Age=0')))
  expect(await app.auth.sessions.import([row])).toEqual({ added: 0, revoked: 0 })
  expect(await whoIs(server(), cookie)).toBeNull()
})

test('a logout in Python ends the session here at the next import', async () => {
  const { app, row, browser } = await imported()
  expect(await browser.whoAmI()).toBe('1')
  expect(await app.auth.sessions.import([{ ...row, revoked: START }, row])).toEqual({ added: 0, revoked: 1 })
  expect(await browser.whoAmI()).toBeNull()
  expect(await prisma.refreshToken.findMany()).toMatchObject([{ revoked: START, generation: 1 }])
})

test('a repeat leaves a rotated row alone', async () => {
  const { app, row, browser } = await imported()
  await browser.whoAmI()
  const before = await prisma.refreshToken.findMany()
  advance(5)
  await app.auth.sessions.import([row])
  expect(await prisma.refreshToken.findMany()).toEqual(before)
})

test('a browser that comes before its row is logged in as soon as the row is there', async () => {
  const [app, row] = [server(), pythonRow()]
  const browser = await pythonBrowser(app, row)
  expect(await browser.whoAmI()).toBeNull()
  await server().auth.sessions.import([row])
  expect(await browser.whoAmI()).toBe('1')
})

test("Python's access cookie never counts, nor its refresh cookie without the option", async () => {
  const { app, browser } = await imported()
  expect(await whoIs(app, browser.only(ACCESS))).toBeNull()
  expect(await whoIs(app, `${REFRESH}=${browser.token(ACCESS)}`)).toBeNull()
  expect(await whoIs(server({ acceptPythonTokens: false }), browser.cookie)).toBeNull()
})

test.each([
  [{ issued: new Date('2029-12-31T00:00:00Z') }],
  [{ issued: '2029-12-31 00:00:00+00', user_id: '1', revoked: '' }],
  [{ issued: '2029-12-31 05:30:00.000000+05:30', user_id: 1n, revoked: '\\N' }],
  [{ issued: ' "2029-12-31 00:00:00" ', user_id: ' 1', revoked: 'NULL\r' }],
])('a row from a driver or a CSV file is read alike: %o', async (fields) => {
  await server().auth.sessions.import([pythonRow(fields)])
  const [issued, expires] = [new Date('2029-12-31'), new Date('2030-01-07')]
  expect(await prisma.refreshToken.findMany()).toMatchObject([
    { userId: 1, issued, expires, lastUsed: START, revoked: null },
  ])
})

test('bad rows are named by position without their tokens, and every good row is imported', async () => {
  const rows = Array.from({ length: 1100 }, () => pythonRow())
  rows[1].token = `${rows[1].token}z`
  rows[2].issued = '01/02/2029'
  rows[3].issued = '2029-02-31 00:00'
  rows[4].revoked = 'yes'
  delete rows[5].revoked
  rows[6].user_id = undefined
  rows[7] = null
  rows[700].user_id = 404
  async function* stream() {
    yield* rows
  }
  const { message } = await server()
    .auth.sessions.import(stream())
    .catch((error) => error)
  expect(message).toContain('left out 8 of 1100 rows')
  expect(message.match(/^row \d+: \w+/gm)).toEqual(
    ['2: token', '3: issued', '4: issued', '5: revoked', '6: revoked', '7: user_id', '8: it', '701: the'].map(
      (text) => `row ${text}`,
    ),
  )
  expect(message).not.toMatch(/[0-9a-f]{40}/)
  expect(await prisma.refreshToken.count()).toBe(1092)
})

test('an import holds one batch at a time, and a store failure blames no row', async () => {
  const store = watchedStore()
  let read = 0
  const readAtEachWrite = []
  store.before.create = () => {
    store.isDown = readAtEachWrite.push(read) === 3
  }
  function* endless() {
    for (;;) yield pythonRow({ id: ++read })
  }
  await expect(server({ store }).auth.sessions.import(endless())).rejects.toThrow(/^connection refused$/)
  expect(readAtEachWrite).toEqual([500, 1000, 1500])
})

test.runIf(provider === 'postgresql')(
  "the documented query reads true times, whatever the database's zone",
  async () => {
    await runScript(
      url,
      `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET timezone = 'Asia/Kolkata';
     CREATE TABLE myapp_refreshtoken (id serial, user_id int, token text, issued timestamptz, revoked timestamptz);
     INSERT INTO myapp_refreshtoken VALUES (1, 1, '${pythonRow().token}', '2029-12-31 00:00Z', '2029-12-31 01:00Z')`,
    )
    const page = readFileSync(new URL('../../docs/python.md', import.meta.url), 'utf8')
    const query = /SELECT id[^`]+/.exec(page)[0].replace(/\$\{after\}/, '$1')
    const client = await connect()
    expect(await client.$queryRaw`SHOW timezone`).toEqual([{ TimeZone: 'Asia/Kolkata' }])
    await server().auth.sessions.import(await client.$queryRawUnsafe(query, 0))
    expect(await prisma.refreshToken.findMany()).toMatchObject([
      { issued: new Date('2029-12-31T00:00Z'), revoked: new Date('2029-12-31T01:00Z') },
    ])
  },
)
