import { cpSync } from 'node:fs'
import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { build } from 'esbuild'
import { beforeAll, describe, expect, test } from 'vitest'
import { folderOf } from '../../prisma/scripts/generate.js'
import { PASSWORD } from '../support/app.js'
import { ACCESS, REFRESH } from '../support/browser.js'
import { AWAY, browserAt, guess, me, newAccount, newLogin, testLoginCycle, testTickets } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const POLL_MS = 2000
const app = new App('workers')

/** As Wrangler does, this makes a module of its own of Prisma's WebAssembly. */
const wasmModules = {
  name: 'wasm-modules',
  setup(bundler) {
    bundler.onResolve({ filter: /\.wasm\?module$/ }, ({ path, resolveDir }) => {
      const file = path.replace('?module', '')
      cpSync(join(resolveDir, file), join(app.folder, 'dist', basename(file)))
      return { path: `./${basename(file)}`, external: true }
    })
  },
}

beforeAll(async () => {
  await app.install('workerd')
  cpSync(join(folderOf('sqlite'), 'migrations/0_init/migration.sql'), join(app.folder, 'migration.sql'))
  await build({
    absWorkingDir: app.folder,
    entryPoints: ['worker.ts', 'per-request.ts'],
    outdir: 'dist',
    bundle: true,
    format: 'esm',
    target: 'es2022',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['node:*', 'cloudflare:*'],
    define: { 'process.env.NODE_ENV': '"production"' },
    plugins: [wasmModules],
  })
}, SLOW_MS)

const start = (bundle, date) => app.start(process.execPath, ['serve.mjs', bundle, date], 'The database is ready.')

// Timers have no `unref` at the first date.
describe.each(['2025-09-01', '2026-04-26'])('at compatibility date %s', (date) => {
  let server: Server
  const elsewhere = () => ({ ...server, url: `${server.origin}/elsewhere/graphql` })
  beforeAll(async () => {
    server = await start('dist/worker.js', date)
  }, SLOW_MS)

  testTickets(() => server)
  testLoginCycle(() => server)

  test('a cold isolate serves several renewals at once', async () => {
    const { username, browser } = await newLogin(server)
    const cold = browserAt(elsewhere())
    const answers = await Promise.all(Array.from({ length: 8 }, () => me(cold, browser.only(REFRESH))))
    expect(answers).toEqual(Array(8).fill(username))
  })

  test("another isolate's logout arrives within revocationPoll, also after a pause with no request", async () => {
    const { username, browser } = await newLogin(server)
    const access = browser.only(ACCESS)
    expect(await me(browser, access)).toBe(username)
    const { result } = await browser.send('mutation { logout }', {}, browserAt(elsewhere()).target)
    expect(result).toEqual({ data: { logout: true } })
    await sleep(POLL_MS)
    const answers = await Promise.all(Array.from({ length: 5 }, () => me(browser, access)))
    expect(answers).toEqual(Array(5).fill('UNAUTHENTICATED'))
  })

  test('isolates share the limiter', async () => {
    const username = await newAccount(server)
    await guess(browserAt(server, AWAY), username, 10)
    expect(await guess(browserAt(elsewhere(), AWAY), username, 1)).toEqual(['TOO_MANY_ATTEMPTS'])
  })

  // The stored addresses have a capital letter, so these logins need the look-up that scans the table.
  const byEmail = (name) => `mutation { login(email: "${name}@example.com", password: "${PASSWORD}") }`

  test('logins by email at the same time all get their answer', async () => {
    const username = await newAccount(server)
    const logIn = async (name) => (await browserAt(server).send(byEmail(name))).code
    const codes = await Promise.all([username, 'a', 'b', username, 'c', 'd', username].map(logIn))
    const refused = 'INVALID_CREDENTIALS'
    expect(codes).toEqual([undefined, refused, refused, undefined, refused, refused, undefined])
  })

  test('no request waited for the work of another', () => {
    expect(server.log).not.toMatch(/different request|never generate a response|hung/)
    expect(server.warnings()).toEqual([])
  })
})

test('jwtAuth() in each request draws one warning, and a logout holds all the same', async () => {
  const server = await start('dist/per-request.js', '2026-04-26')
  const { browser } = await newLogin(server)
  const { cookie } = browser
  await browser.logout()
  expect(await me(browser, cookie)).toBe('UNAUTHENTICATED')
  await server.stop()
  expect(server.warnings()).toEqual([expect.stringContaining('module scope')])
})
