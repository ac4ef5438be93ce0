import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { CookieJar } from 'tough-cookie'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { gitUrl, installApp, pack, tool } from './install.js'

const INSTALL_TIMEOUT_MS = 600_000
const LOGIN = 'mutation { login(username: "ada", password: "correct horse") }'

let folder = ''
let packed = { tarball: '', files: [] }

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'chowkidar-package-'))
  packed = await pack(folder)
})
afterAll(() => rmSync(folder, { recursive: true, force: true }))

function browser(url, jar = new CookieJar()) {
  async function send(query, headers = {}) {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', cookie: await jar.getCookieString(url), ...headers },
      body: JSON.stringify({ query }),
    })
    for (const line of response.headers.getSetCookie()) await jar.setCookie(line, url)
    return response
  }
  return {
    send,
    ask: async (query, headers?) => (await send(query, headers)).json(),
    cookies: () => Object.fromEntries(jar.getCookiesSync(url).map(({ key, value }) => [key, value])),
    expireAccessCookie: () => jar.setCookie('JWT_ACCESS_TOKEN=; Path=/; Max-Age=0', url),
    copy: () => browser(url, jar.cloneSync()),
  }
}

const refused = (code) => ({ errors: [{ extensions: { code } }] })

describe('the tarball', () => {
  test('holds the build and the manual, and nothing else', () => {
    const expected = /^(dist\/.*\.(js|d\.ts)|docs\/[^/]+\.md|README\.md|LICENSE|package\.json)$/
    expect(packed.files).toEqual(expect.arrayContaining(['dist/index.js', 'dist/index.d.ts', 'LICENSE']))
    expect(packed.files.filter((file) => !expected.test(file))).toEqual([])
  })

  test('passes publint', async () => {
    expect(await tool(folder, 'publint', 'run', packed.tarball, '--strict')).toContain('All good')
  })

  test('has types that resolve, as an ESM-only package', async () => {
    const report = await tool(folder, 'attw', packed.tarball, '--profile', 'esm-only')
    for (const entry of ['', '/forwarded', '/proxy', '/testing']) expect(report).toContain(`"chowkidar-yoga${entry}"`)
  })
})

describe.each([
  { from: 'npm pack', node: 20, yoga: 5, graphql: 16, type: 'module' },
  { from: 'npm pack', node: 24, yoga: 6, graphql: 17, type: 'module' },
  { from: 'npm pack', node: 20, yoga: 5, graphql: 16, type: 'commonjs' },
  { from: 'git', node: 20, yoga: 5, graphql: 16, type: 'module' },
])('installed from $from: Node $node, Yoga $yoga, graphql $graphql, $type', (setup) => {
  let app = null
  let server = null

  beforeAll(async () => {
    const source = setup.from === 'git' ? await gitUrl() : packed.tarball
    app = await installApp(mkdtempSync(join(folder, 'app-')), source, setup)
    // Yoga's declarations reach an lru-cache that fails the check. entries.ts checks ours in full.
    await app.compile('--skipLibCheck', 'server.ts')
    server = await app.start()
  }, INSTALL_TIMEOUT_MS)
  afterAll(() => server?.stop())

  async function loggedIn() {
    const ada = browser(server.url)
    expect(await ada.ask(LOGIN)).toEqual({ data: { login: true } })
    return ada
  }

  test('the app runs on those versions, and the library sees its socket', async () => {
    expect(await browser(server.url).ask('{ runtime client }')).toEqual({
      data: { runtime: `node ${setup.node}, graphql ${setup.graphql}, ${setup.type}`, client: '127.0.0.1' },
    })
    for (const name of ['graphql-yoga', '@envelop/core']) {
      expect(Number.parseInt(app.manifestOf(name).version, 10)).toBe(setup.yoga)
    }
  })

  test('a user logs in, is renewed and logs out', async () => {
    const stranger = browser(server.url)
    expect(await stranger.ask(LOGIN.replace('correct', 'wrong'))).toMatchObject(refused('INVALID_CREDENTIALS'))
    expect(await stranger.ask('{ me }')).toMatchObject(refused('UNAUTHENTICATED'))

    const ada = await loggedIn()
    const first = ada.cookies()
    expect(await ada.ask('{ me }')).toEqual({ data: { me: 'ada' } })
    expect(ada.cookies()).toEqual(first)

    await ada.expireAccessCookie()
    expect(await ada.ask('{ me }')).toEqual({ data: { me: 'ada' } })
    expect(Object.keys(ada.cookies()).sort()).toEqual(['JWT_ACCESS_TOKEN', 'JWT_REFRESH_TOKEN'])
    expect(ada.cookies().JWT_REFRESH_TOKEN).not.toBe(first.JWT_REFRESH_TOKEN)

    const copy = ada.copy()
    expect(await ada.ask('mutation { logout }')).toEqual({ data: { logout: true } })
    expect(ada.cookies()).toEqual({})
    expect(await copy.ask('{ me }')).toMatchObject(refused('UNAUTHENTICATED'))
  })

  test('a subscription over SSE ends when its user logs out', async () => {
    const ada = await loggedIn()
    const response = await ada.send('subscription { userID }', { accept: 'text/event-stream' })
    let stream = ''
    let logout = null
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      stream += text
      if (stream.includes('"userID":7')) logout ??= ada.ask('mutation { logout }')
    }

    expect(await logout).toEqual({ data: { logout: true } })
    const events = [...stream.matchAll(/^data: (\{.*)$/gm)].map(([, data]) => JSON.parse(data))
    expect(events).toMatchObject([{ data: { userID: 7 } }, refused('UNAUTHENTICATED')])
  })

  test('a page on another site can neither use the cookies nor log in or out', async () => {
    const ada = await loggedIn()
    const before = ada.cookies()
    const elsewhere = { origin: 'https://elsewhere.example', 'sec-fetch-site': 'cross-site' }
    for (const query of ['{ me }', LOGIN, 'mutation { logout }']) {
      expect(await ada.ask(query, elsewhere)).toMatchObject(refused('UNTRUSTED_ORIGIN'))
    }
    expect(ada.cookies()).toEqual(before)
    expect(await ada.ask('{ me }')).toEqual({ data: { me: 'ada' } })
  })

  test('a failing store gives 503 and costs nobody their login', async () => {
    const ada = await loggedIn()
    const setStoreDown = (down) => browser(server.url).ask(`mutation { setStoreDown(down: ${down}) }`)
    await setStoreDown(true)
    const withAccessCookie = await ada.ask('{ me }')
    await ada.expireAccessCookie()
    const response = await ada.send('{ me }')
    await setStoreDown(false)

    expect(withAccessCookie).toEqual({ data: { me: 'ada' } })
    expect(response.status).toBe(503)
    expect(response.headers.get('retry-after')).toMatch(/^\d+$/)
    expect(response.headers.getSetCookie()).toEqual([])
    expect(await response.json()).toMatchObject(refused('AUTH_UNAVAILABLE'))
    expect(await ada.ask('{ me }')).toEqual({ data: { me: 'ada' } })
  })

  test('every entry point loads, and its declarations pass a strict check', async () => {
    await app.compile('entries.ts')
    expect(JSON.parse(await app.run('node', 'entries.js'))).toEqual(['203.0.113.7', 'function', 'function', 'function'])
  })

  test.each([
    ['chowkidar-yoga', 'jose', /\/(undici|graphql-yoga|chowkidar-yoga\/dist\/(proxy|cli|testing))\//],
    ['chowkidar-yoga/forwarded', 'ipaddr.js', /\/node_modules\/(jose|graphql|undici)\//],
  ])('%s loads nothing that it does not use', async (entry, used, unused) => {
    const files = JSON.parse(await app.run('node', 'loaded-files.mjs', entry))
    expect(files).toContainEqual(expect.stringContaining(`/node_modules/${used}/`))
    expect(files.filter((file) => unused.test(file))).toEqual([])
  })

  test('there are at most six runtime dependencies, and Prisma is not installed', () => {
    const { dependencies, optionalDependencies } = app.manifestOf('chowkidar-yoga')
    expect(Object.keys({ ...dependencies, ...optionalDependencies }).length).toBeLessThanOrEqual(6)
    for (const name of ['prisma', '@prisma/client']) expect(() => app.manifestOf(name)).toThrow(/ENOENT/)
  })

  test('the command runs', async () => {
    expect(await app.run('npx', '--no', 'chowkidar-yoga', 'keygen')).toMatch(/^JWT_SECRET_KEY=.{32,}$/m)
  })
})
