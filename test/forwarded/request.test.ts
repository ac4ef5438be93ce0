import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect, createServer as createHttp2Server } from 'node:http2'
import { text } from 'node:stream/consumers'
import { getClientIp, getPublicUrl } from 'chowkidar-yoga/forwarded'
import express from 'express'
import fastify from 'fastify'
import { createYoga } from 'graphql-yoga'
import { expect, onTestFinished, test } from 'vitest'
import { viewOf } from '../../src/forwarded/request.js'
import { peerOf } from '../../src/util/hosts.js'

const CLIENT = '93.184.216.34'
const headers = { 'X-Forwarded-For': CLIENT }

const summary = (request) =>
  JSON.stringify([
    getClientIp(request, { trustProxy: ['loopback'] }).ip,
    getPublicUrl(request).href,
    peerOf({ req: request }),
  ])

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `http://127.0.0.1:${server.address().port}`
}

async function fastifyServer() {
  const app = fastify().get('/a/b', async (request) => summary(request))
  await app.ready()
  return app.server
}

test.each([
  ['node:http', () => createServer((req, res) => res.end(summary(req)))],
  ['a mounted Express handler', () => createServer(express().use('/a', (req, res) => res.end(summary(req))))],
  ['Fastify', fastifyServer],
])('a request from %s brings its own peer and URL', async (_, makeServer) => {
  const url = `${await listen(await makeServer())}/a/b?c`
  expect(await (await fetch(url, { headers })).json()).toEqual([CLIENT, url, '127.0.0.1'])
})

test('an HTTP/2 request takes its host from :authority', async () => {
  const session = connect(await listen(createHttp2Server((req, res) => res.end(summary(req)))))
  const body = await text(session.request({ ':path': '/a', ':authority': 'example.com', ...headers }))
  session.close()
  expect(JSON.parse(body)).toEqual([CLIENT, 'http://example.com/a', '127.0.0.1'])
})

test.each([
  ['a native Request', new Request('http://app/', { headers })],
  ["Yoga's Request", new (createYoga({}).fetchAPI.Request)('http://app/', { headers })],
  ['Headers', new Headers(headers)],
  ['headers that wrap a record, as in Next.js', { headers: {}, get: (name) => new Headers(headers).get(name) }],
  ['a Map', new Map([['x-forwarded-for', CLIENT]])],
  ['a record in any letter case', { 'X-FORWARDED-FOR': ['6.6.6.6', CLIENT], url: '/', headers: 'x', get: 'x' }],
])('%s is read', (_, request) => {
  expect(getClientIp(request, { peer: '::1', trustProxy: 'loopback' }).ip).toBe(CLIENT)
})

test('the socket decides the scheme, whatever the request line says', () => {
  const request = (url, encrypted) => ({ url, headers: { host: 'example.com' }, socket: { encrypted } })
  expect(viewOf(request('/a', true)).url).toBe('https://example.com/a')
  expect(viewOf(request('https://other.test/a', false)).url).toBe('http://example.com/a')
})

test('bare headers with an Origin do not pass for a GET', () => {
  expect(viewOf({ Origin: 'https://other.test' }).method).toBe('POST')
  expect(viewOf({}).method).toBe('GET')
})

test('repeated cookie lines are joined as cookies', () => {
  expect(viewOf({ Cookie: ['a=1', 'b=2'] }).headers.get('cookie')).toBe('a=1; b=2')
})

test.each([undefined, 'text', Promise.resolve(new Headers())])('%s is refused as a request', (input) => {
  expect(() => getClientIp(input)).toThrow(/Expected a Request.*await/)
})

test("the peer is found in graphql-ws's context, and is undefined where there is none", () => {
  expect(peerOf({ extra: { request: { socket: { remoteAddress: '::1' } } } })).toBe('::1')
  for (const context of [undefined, null, {}, { req: { socket: null } }]) expect(peerOf(context)).toBeUndefined()
})
