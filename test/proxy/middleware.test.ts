import { PassThrough } from 'node:stream'
import { json, text } from 'node:stream/consumers'
import { AuthError } from 'chowkidar-yoga'
import { describe, expect, test, vi } from 'vitest'
import { answering, FETCH_APIS, startGateway } from './support.js'

const using = (...appendMiddleware) => ({ appendMiddleware })
const endless = (_, res) => res.write('half')
const upstreamEnds = (seen) => vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000)

async function* shout(body) {
  for await (const chunk of body) yield Buffer.from(`${Buffer.from(chunk).toString().toUpperCase()}!`)
}

test('middleware runs in order after the built-in ones, with the context of a resolver', async () => {
  class Tagger {
    tag = 'second'
    onRequest({ headers }) {
      headers.append('X-Role', this.tag)
    }
  }
  const first = {
    async onRequest({ headers }, ctx) {
      const before = [ctx.userID, ctx.auth.claims.role, ctx.request.method, headers.get('x-forwarded-prefix')]
      headers.set('X-Role', before.join(' '))
    },
  }
  const auth = { claims: (user) => ({ role: user.role }) }
  const { ask, seen } = await startGateway({ auth, route: using(first, new Tagger()) })
  await ask('/files/a', { headers: { 'x-role': 'claimed' } })
  expect(seen[0].headers['x-role']).toBe('1 admin GET /files, second')
})

test('the middleware option replaces the built-in ones, and appendMiddleware follows it', async () => {
  const tag = (name) => ({ onRequest: ({ headers }) => headers.append('x-order', name) })
  const { ask, seen } = await startGateway({ route: { middleware: [tag('a')], appendMiddleware: [tag('b')] } })
  await ask('/files/a')
  expect(Object.entries(seen[0].headers).filter(([name]) => name.startsWith('x-'))).toEqual([['x-order', 'a, b']])
})

test('a path that middleware builds cannot leave baseUrl', async () => {
  const onRequest = (request, ctx) => Object.assign(request, { path: ctx.request.headers.get('wanted') })
  const { ask, seen } = await startGateway({ route: using({ onRequest }) })
  for (const wanted of ['/../x', 'x', '//host/x', '/%2e%2e/x']) {
    expect((await ask('/files/a', { headers: { wanted } })).status, wanted).toBe(400)
  }
  for (const wanted of ['', '?a', '/a b?c']) await ask('/files/a', { headers: { wanted } })
  expect(seen.map((req) => req.url)).toEqual(['/v1', '/v1?a', '/v1/a%20b?c'])
})

test('an AuthError refuses the request in our shape', async () => {
  const onRequest = () => Promise.reject(new AuthError('FORBIDDEN', 'Admins only.'))
  const { ask, seen } = await startGateway({ route: using({ onRequest }) })
  expect((await ask('/files/a')).error).toEqual({ code: 403, type: 'ProxyServerError', message: 'Admins only.' })
  expect(seen).toEqual([])
})

describe.each(FETCH_APIS)('with %s', (_, yoga) => {
  test("middleware changes a request's method, path and body, and the length follows", async () => {
    async function onRequest(request) {
      const body = JSON.stringify({ ...(await json(request.body)), added: 'é' })
      Object.assign(request, { method: 'put', path: `/new${request.path}`, body })
    }
    const { ask, seen } = await startGateway({ route: using({ onRequest }), yoga })
    await ask('/files/a?b', { method: 'POST', body: '{"a":1}' })
    expect([seen[0].method, seen[0].url, String(seen[0].body)]).toEqual(['PUT', '/v1/new/a?b', '{"a":1,"added":"é"}'])
  })

  test("middleware changes a response's status, headers and body, and the length follows", async () => {
    async function onResponse(response) {
      response.status += 1
      response.body = `${await text(response.body)} and more`
      response.headers.append('set-cookie', 'c=3')
    }
    const handler = answering({ 'set-cookie': ['a=1', 'b=2'], 'content-length': 2 })
    const { ask } = await startGateway({ handler, route: using({ onResponse }, { onResponse }), yoga })
    const cookies = ['a=1', 'b=2', 'c=3', 'c=3']
    expect(await ask('/files/a')).toMatchObject({ status: 202, text: 'ok and more and more', cookies })
  })

  test('bodies that middleware leaves alone keep their lengths', async () => {
    const handler = (req, res) => req.pipe(res.writeHead(200, { 'content-length': req.headers['content-length'] }))
    const { ask } = await startGateway({ handler, route: using({ onRequest() {}, onResponse() {} }), yoga })
    const answer = await ask('/files/a', { method: 'POST', body: 'body' })
    expect(answer).toMatchObject({ text: 'body', headers: { 'content-length': '4' } })
  })

  test('middleware transforms both bodies as they stream', async () => {
    const transform = (message) => Object.assign(message, { body: shout(message.body) })
    const route = using({ onRequest: transform, onResponse: transform })
    const { ask } = await startGateway({ handler: (req, res) => req.pipe(res), route, yoga })
    expect((await ask('/files/a', { method: 'POST', body: 'a' })).text).toBe('A!!')
  })

  test('a client that leaves a transformed answer ends the upstream request', async () => {
    const onResponse = (response) => Object.assign(response, { body: shout(response.body) })
    const { begin, seen, logs } = await startGateway({ handler: endless, route: using({ onResponse }), yoga })
    const { outgoing, response } = begin('/files/a')
    outgoing.end()
    ;(await response).destroy()
    await upstreamEnds(seen)
    expect(logs).toEqual([])
  })

  test.each([
    ['a generator', shout],
    ['a pipe', (body) => body.pipe(new PassThrough())],
  ])("an upstream that dies behind %s breaks the client's response", async (_, transform) => {
    const onResponse = (response) => Object.assign(response, { body: transform(response.body) })
    const { begin, seen } = await startGateway({ handler: endless, route: using({ onResponse }), yoga })
    const { outgoing, response } = begin('/files/a')
    outgoing.end()
    const reading = text(await response)
    seen[0].socket.destroy()
    await expect(reading).rejects.toThrow('aborted')
  })

  test('replacing an answer that is still arriving ends the upstream request', async () => {
    const onResponse = (response) => Object.assign(response, { body: 'mine' })
    const { ask, seen } = await startGateway({ handler: endless, route: using({ onResponse }), yoga })
    expect((await ask('/files/a')).text).toBe('mine')
    await upstreamEnds(seen)
  })

  test.each([
    [() => Promise.reject(new Error('private detail')), 'private detail'],
    [(response) => Object.assign(response, { body: Promise.resolve('text') }), 'await'],
  ])('broken middleware gives 500, a log line and an end to the upstream request', async (onResponse, logged) => {
    const { ask, seen, logs } = await startGateway({ handler: endless, route: using({ onResponse }), yoga })
    expect((await ask('/files/a')).error).toMatchObject({ code: 500, message: 'The request could not be passed on.' })
    expect(logs).toEqual([expect.stringContaining(logged)])
    await upstreamEnds(seen)
  })

  test.each([
    ['reads the body', (response) => text(response.body)],
    ['waits', (response) => vi.waitUntil(() => response.body.destroyed, 10_000)],
  ])('an upstream that dies while middleware %s gives 502', async (_, act) => {
    const onResponse = (response) => gateway.seen[0].socket.destroy() && act(response)
    const gateway = await startGateway({ handler: endless, route: using({ onResponse }), yoga })
    expect((await gateway.ask('/files/a')).status).toBe(502)
  })
})

test("a middleware's header has no underscored twin from the client", async () => {
  function onRequest(request) {
    request.path = '/users/1'
    request.headers.set('x-user', '1')
  }
  const { ask, seen } = await startGateway({ route: { appendMiddleware: [{ onRequest }] } })
  await ask('/files/a', { headers: { x_user: '2', x_other: 'kept' } })
  expect([seen[0].url, seen[0].headers.x_user, seen[0].headers.x_other]).toEqual(['/v1/users/1', undefined, 'kept'])
})

test('a body that replaces an unread one loses its Content-Encoding', async () => {
  const onResponse = (response) => Object.assign(response, { body: 'Sorry' })
  const handler = (_, res) => res.writeHead(500, { 'content-encoding': 'gzip' }).end('zipped')
  const answer = await (await startGateway({ handler, route: { appendMiddleware: [{ onResponse }] } })).ask('/files/a')
  expect([answer.text, answer.headers['content-encoding']]).toEqual(['Sorry', undefined])
})
