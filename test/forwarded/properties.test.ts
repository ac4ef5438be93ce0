import { isIP } from 'node:net'
import { getClientIp, getPublicUrl } from 'chowkidar-yoga/forwarded'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { applyEdits, cleaningEdits } from '../../src/forwarded/clean.js'
import { viewOf } from '../../src/forwarded/request.js'
import { traceRoute } from '../../src/forwarded/route.js'
import { resolveTrustProxy } from '../../src/forwarded/trust.js'

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 7239, numRuns: 1000 })

const proxy = fc.nat(255).map((octet) => `10.0.0.${octet}`)
const stranger = fc.oneof(fc.ipV4(), fc.ipV6()).filter((ip) => !ip.startsWith('10.') && !/ffff/i.test(ip))
const fragment = fc.oneof(
  proxy,
  stranger,
  fc.constantFrom(',', ', ', '"', '\\', '\\"', ';', 'for=', 'for="', 'host=', '[', ']', ':', '%', 'unknown', '/', '@'),
  fc.string({ maxLength: 4 }),
  fc.constant('10.0.0.7,'.repeat(40)),
)
const junk = fc.array(fragment).map((parts) => parts.join(''))
const format = fc.record({
  header: fc.constantFrom('x-forwarded-for', 'forwarded'),
  order: fc.constantFrom('client-first', 'client-last'),
})
const forgedHeaders = fc.dictionary(
  fc.constantFrom('forwarded', 'x-real-ip', ...['for', 'host', 'proto', 'prefix'].map((end) => `x-forwarded-${end}`)),
  fc.oneof(junk, stranger, fc.constantFrom('https', '/api', 'forged.test')),
)

function entryFor(header, ip) {
  return header === 'forwarded' ? `for="${ip.includes(':') ? `[${ip}]` : ip}";note="a,\\"b\\\\"` : ip
}

function join(order, entries) {
  return (order === 'client-first' ? entries : entries.toReversed()).join(', ')
}

function answers(headers, options) {
  const request = { url: 'http://app/graphql', headers }
  return { ...getClientIp(request, options), url: getPublicUrl(request, options).href }
}

test('nothing that a client prepends changes a trusted answer', () => {
  check(junk, stranger, fc.array(proxy, { maxLength: 4 }), format, (prepended, client, proxies, { header, order }) => {
    const hops = proxies.length + 1
    const chain = join(order, [prepended, ...[client, ...proxies].map((ip) => entryFor(header, ip))])
    const direct = answers({}, { peer: client })
    for (const whom of [{ hops }, { addresses: ['10.'] }, { hops, addresses: ['10.'] }]) {
      const options = { peer: '10.0.0.1', trustProxy: { ...whom, headers: [header], order } }
      expect(answers({ [header]: chain }, options)).toEqual({ ...direct, isRouteTrusted: true })
    }
    expect(direct.ip).not.toBeNull()
  })
})

test('nothing that a client prepends changes the public URL', () => {
  check(junk, (prepended) => {
    const headers = {
      'x-forwarded-host': `${prepended}, example.com`,
      'x-forwarded-proto': `${prepended}, https`,
      'x-forwarded-prefix': `${prepended}, /api`,
    }
    expect(answers(headers, { trustProxy: 1 }).url).toBe('https://example.com/api/graphql')
  })
})

test("an untrusted peer's headers change nothing", () => {
  const listed = fc.record({
    addresses: fc.constant(['10.']),
    hops: fc.nat(3),
    strict: fc.boolean(),
    headers: fc.constant(['forwarded', 'x-forwarded-for', 'x-real-ip']),
  })
  check(forgedHeaders, stranger, fc.oneof(fc.constant(false), listed), (headers, peer, trustProxy) => {
    expect(answers(headers, { peer, trustProxy })).toEqual(answers({}, { peer, trustProxy }))
  })
})

test('any headers give a normalised address or null, and an HTTP URL', () => {
  const trust = fc.constantFrom(1, 2, ['10.'], { hops: 1, headers: ['forwarded'] }, { bestEffort: true })
  check(forgedHeaders, junk, trust, (headers, host, trustProxy) => {
    const { ip, url } = answers({ ...headers, host }, { peer: '10.0.0.1', trustProxy })
    expect(url).toMatch(/^https?:\/\/[^@/]+\/(.*\/)?graphql$/)
    if (ip === null) return
    expect(isIP(ip)).not.toBe(0)
    expect(ip).toMatch(/^[\da-f:.]{2,45}$/)
    expect(getClientIp({}, { peer: ip }).ip).toBe(ip)
  })
})

test('cleaning a header never changes what the same trustProxy makes of it', () => {
  const whom = fc.constantFrom({ hops: 1 }, { hops: 3 }, { addresses: ['10.'] }, { addresses: ['10.'], hops: 2 })
  const entries = fc.array(fc.oneof(proxy, proxy, stranger, junk), { minLength: 1 })
  const peers = fc.oneof(proxy, proxy, stranger)
  check(entries, peers, whom, format, fc.boolean(), (written, peer, trusted, { header, order }, strict) => {
    const chain = written.map((entry, n) =>
      isIP(entry) && header === 'forwarded' ? `for="${entry}";host=h${n}` : entry,
    )
    const trustProxy = { ...trusted, headers: [header, 'x-real-ip'], order, strict }
    const request = new Request('http://app/', { headers: { [header]: join(order, chain), 'x-real-ip': '6.6.6.6' } })
    const before = answers(request.headers, { peer, trustProxy })
    const policy = resolveTrustProxy(trustProxy)
    applyEdits(cleaningEdits(traceRoute(viewOf(request, peer), policy), policy), request, {})
    expect(answers(request.headers, { peer, trustProxy })).toEqual(before)
  })
})
