import { posix } from 'node:path'
import { unescape as decode } from 'node:querystring'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { isDisguised, isUnder, staysBelow } from '../../src/proxy/paths.js'
import { answering, FETCH_APIS, startGateway, startUpstream } from './support.js'

const urlsIn = (seen) => seen.map((req) => req.url)

test('the rest of the path and the query pass byte for byte', async () => {
  const { ask, seen } = await startGateway()
  const rests = ['', '/', '?a', '/a/b/', '/a%2Fb', '/100%25', '/%', '/caf%C3%A9', '/..a/.b/c..', "/a?x=../..&x=//'%zz"]
  for (const rest of rests) await ask(`/files${rest}`)
  expect(urlsIn(seen)).toEqual(rests.map((rest) => `/v1${rest}`))
})

test('slashes around the prefix and after baseUrl make no difference below the prefix', async () => {
  const routes = (own) => [{ prefix: ' files/ ', baseUrl: `"${own.baseUrl}/"\r\n` }]
  const { ask, seen } = await startGateway({ routes })
  for (const path of ['/files/a', '/files']) await ask(path)
  expect(urlsIn(seen)).toEqual(['/v1/a', '/v1/'])
})

test('passQueryString: false drops the query', async () => {
  const { ask, seen } = await startGateway({ route: { passQueryString: false } })
  await ask('/files/a?b=1')
  expect(urlsIn(seen)).toEqual(['/v1/a'])
})

test('a URL written in code has its spaces and letters encoded', async () => {
  const { yoga, seen } = await startGateway({ route: { public: true } })
  expect(await (await yoga.fetch('http://localhost/files/a b/日#c')).text()).toBe('ok')
  expect(urlsIn(seen)).toEqual(['/v1/a%20b/%E6%97%A5'])
})

describe('prefixes', () => {
  const routes = (own) => [
    { ...own, public: true },
    { prefix: '/files/admin', baseUrl: `${own.baseUrl}/admin` },
  ]

  test('match whole segments, and the longest wins', async () => {
    const { anonymous, seen } = await startGateway({ routes })
    expect((await anonymous('/filesx')).status).toBe(404)
    expect((await anonymous('/files/admin/a')).status).toBe(401)
    expect((await anonymous('/files/administrator')).status).toBe(200)
    expect(urlsIn(seen)).toEqual(['/v1/administrator'])
  })

  test('a guarded path cannot be spelt so that it takes the public route around it', async () => {
    const { anonymous, seen } = await startGateway({ routes })
    const spellings = ['%61dmin', '%2561dmin/a', 'ADMIN/a', 'admin%2Fa', 'admin;x/a', '/admin', './admin', ';/admin']
    for (const rest of spellings) expect((await anonymous(`/files/${rest}`)).status, rest).toBe(400)
    expect(seen).toEqual([])
  })

  test.each([
    ['a parameter that hides a slash', [';%2fx/admin/x', ';%252fx/admin', '%3b%2fx/admin', ';%2fx/;%2fy/admin']],
    ['a parameter that hides a query', [';%3f/admin', ';%23/admin']],
    ["Windows's spellings", ['admin./x', 'admin%20/x', 'admin::$INDEX_ALLOCATION/x', '%20/admin']],
    ['letters that match without case', ['adm%C4%B1n', 'adm%C4%B0n', 'ad%E2%80%8Cmin']],
  ])('nor with %s', async (_, spellings) => {
    const { anonymous, seen } = await startGateway({ routes })
    for (const rest of spellings) expect((await anonymous(`/files/${rest}`)).status, rest).toBe(400)
    expect(seen).toEqual([])
  })

  test('paths that no upstream takes for the guarded one pass', async () => {
    const { anonymous, seen } = await startGateway({ routes })
    const rests = [
      ';jsessionid=1',
      'a;v=1/admin',
      'a%2Fadmin',
      'a/admin',
      'caf%C3%A9',
      'admin.css',
      'a%20b',
      'a?/admin',
    ]
    for (const rest of rests) await anonymous(`/files/${rest}`)
    expect(urlsIn(seen)).toEqual(rests.map((rest) => `/v1/${rest}`))
  })

  test('no order of decoding, dropping parameters and merging slashes leads into a guarded route', () => {
    const steps = [
      decode,
      (path) => path.replace(/;[^/]*/g, ''),
      (path) => path.replace(/[?#].*/, ''),
      (path) => path.replace(/[. ]+(?=\/|$)/g, ''),
      posix.normalize,
    ]
    const [outer, inner] = [{ prefix: '/f' }, { prefix: '/f/a/b' }]
    const filler = fc.array(fc.constantFrom('/', ';', ';', '%3b', '%2f', '%252f', '%3f', '%20', '.', 'x'), {
      maxLength: 3,
    })
    const paths = fc.tuple(filler, filler, filler).map((parts) => parts.map((part) => part.join('')))
    let reached = 0
    const property = fc.property(paths, fc.array(fc.constantFrom(...steps), { minLength: 4 }), ([x, y, z], reading) => {
      const path = `/f/${x}${x && '/'}a${y}/b${z}`
      if (
        !isUnder(
          reading.reduce((text, step) => step(text), path),
          inner.prefix,
        )
      )
        return
      reached++
      expect(!staysBelow(path) || isDisguised(path, outer, [inner, outer]), path).toBe(true)
    })
    fc.assert(property, { seed: 11, numRuns: 20_000 })
    expect(reached).toBeGreaterThan(500)
  })

  test('the root leaves Yoga its endpoint and health check', async () => {
    const { ask, seen } = await startGateway({ route: { prefix: '/' } })
    expect((await ask('/graphql?query={userID}')).text).toBe('{"data":{"userID":"1"}}')
    expect((await ask('/health')).headers).toHaveProperty('x-yoga-id')
    for (const path of ['/', '/a']) await ask(path)
    expect(urlsIn(seen)).toEqual(['/v1/', '/v1/a'])
    expect(seen[0].headers).not.toHaveProperty('x-forwarded-prefix')
  })
})

describe.each(FETCH_APIS)('with %s', (_, yoga) => {
  test.each(['/files', '/'])('no path under %s leads outside baseUrl', async (prefix) => {
    const outside = await startUpstream()
    const { host } = new URL(outside.origin)
    const { ask, seen } = await startGateway({ yoga, route: { prefix } })
    const climbs = [
      '..',
      '%2e%2E',
      '.%2e',
      '%252e%252e',
      '%25%32%65.',
      '..;x',
      '..%20',
      '.%09.',
      '%c0%ae%c0%ae',
      '..%00',
    ]
    const rests = [
      ...climbs.flatMap((up) => ['/', '%2f', '%252F', '\\', '%5c'].map((slash) => `/a/${up}${slash}${up}${slash}x`)),
      ...['/..%3f', '/%u002e%u002e/x', `/%${'25'.repeat(9)}2e./x`, '/a%0d%0aHost:x'],
      ...[`//${host}/x`, `/\\${host}/x`, `/%2f${host}/x`, `/${outside.origin}/x`, `///${host}`],
    ]
    for (const rest of rests) {
      const { status } = await ask(prefix.replace(/\/$/, '') + rest)
      // A native Request has resolved plain dot segments before any plugin sees it.
      if (!yoga.fetchAPI) expect(status, rest).toBe(400)
    }
    expect(urlsIn(seen).filter((url) => !/^\/v1\/[\w/]*$/.test(url))).toEqual([])

    await ask(`${outside.origin}/files/x`)
    await ask(`/files@${host}/x`)
    await ask('/files/x', { headers: { host } })
    expect(urlsIn(seen).filter((url) => !url.startsWith('/v1/'))).toEqual([])
    expect(outside.seen).toEqual([])
  })
})

test('a redirect is passed on, not followed', async () => {
  const outside = await startUpstream()
  const { ask } = await startGateway({ handler: answering({ location: outside.origin }, 307) })
  expect(await ask('/files/a')).toMatchObject({ status: 307, headers: { location: outside.origin } })
  expect(outside.seen).toEqual([])
})

test('whatever reaches the upstream stays below baseUrl, however often it is decoded', async () => {
  const { ask, seen } = await startGateway()
  const piece = fc.constantFrom('/', '/', '.', '..', 'a', '%2e', '%2f', '%5c', '%25', '2e', '2f', '\\', ';', '%3f', '%')
  const property = fc.asyncProperty(fc.array(piece, { maxLength: 8 }), async (pieces) => {
    const { status } = await ask(`/files/${pieces.join('')}`)
    expect([200, 400]).toContain(status)
    if (status === 400) return
    for (let url = seen.at(-1).url, round = 0; round < 4; url = decode(url), round++) {
      expect(new URL(url, 'http://upstream').href).toMatch(/^http:\/\/upstream\/v1\//)
      expect(posix.normalize(url.replace(/;[^/]*/g, ''))).toMatch(/^\/v1\//)
    }
  })
  await fc.assert(property, { seed: 6, numRuns: 500 })
  expect(seen.length).toBeGreaterThan(100)
})
