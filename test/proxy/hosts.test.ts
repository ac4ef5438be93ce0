import { text } from 'node:stream/consumers'
import { useForwardedFor } from 'chowkidar-yoga/forwarded'
import express from 'express'
import Fastify from 'fastify'
import { describe, expect, test, vi } from 'vitest'
import { answering, FETCH_APIS, startGateway } from './support.js'

describe("among Yoga's plugins", () => {
  test.each(FETCH_APIS)("URLs that end like Yoga's own reach the upstream, with %s", async (_, yoga) => {
    const { ask, anonymous, seen } = await startGateway({ yoga })
    const rests = ['/health', '/graphql', '/graphql/', '/a?next=/health']
    for (const rest of rests) await ask(`/files${rest}`, { headers: { accept: 'text/html' } })
    expect(seen.map((req) => req.url)).toEqual(rests.map((rest) => `/v1${rest}`))
    expect((await anonymous('/files/health')).status).toBe(401)
  })

  describe.each(['before', 'after'])('a plugin listed %s the proxy', (place) => {
    test('can refuse its requests', async () => {
      const onRequest = ({ url, endResponse }) => url.pathname !== '/graphql' && endResponse(new Response('refused'))
      const { ask, seen } = await startGateway({ [place]: [{ onRequest }] })
      for (const path of ['/files/a', '/files/health']) expect((await ask(path)).text).toBe('refused')
      expect(seen).toEqual([])
    })

    test('applies its rules if it is useForwardedFor', async () => {
      const plugin = useForwardedFor({ trustProxy: 1, noSpoofing: true })
      const { ask, seen } = await startGateway({ [place]: [plugin], auth: { trustProxy: 1 } })
      const statusWith = async (chain) => (await ask('/files/a', { headers: { 'x-forwarded-for': chain } })).status
      expect([await statusWith('198.51.100.1, 203.0.113.7'), await statusWith('203.0.113.7')]).toEqual([400, 200])
      expect(seen.map((req) => req.headers['x-forwarded-for'])).toEqual(['203.0.113.7'])
    })
  })

  test('an answer that another plugin replaces ends the upstream request', async () => {
    const onResponse = ({ request, setResponse }) => request.method === 'GET' && setResponse(new Response('other'))
    const { ask, seen } = await startGateway({ handler: (_, res) => res.write('half'), after: [{ onResponse }] })
    expect((await ask('/files/a')).text).toBe('other')
    await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000)
  })

  test.each([
    [undefined, 204, 0],
    [false, 200, 1],
  ])('with cors: %s, OPTIONS gets %i', async (cors, status, forwarded) => {
    const { ask, seen } = await startGateway({ yoga: { cors } })
    expect([(await ask('/files/a', { method: 'OPTIONS' })).status, seen.length]).toEqual([status, forwarded])
  })
})

async function underFastify(yoga) {
  const app = Fastify()
  app.all('/files/*', async (req, reply) => {
    const response = await yoga.handleNodeRequestAndResponse(req, reply, { req, reply })
    for (const [name, value] of response.headers) reply.header(name, value)
    return reply.status(response.status).send(response.body)
  })
  await app.ready()
  return app.routing
}

describe.each([
  ['Express', (yoga) => express().use(express.json()).use('/files', yoga)],
  ['Fastify', underFastify],
])('under %s', (_, host) => {
  test('a query and several cookies pass unchanged', async () => {
    const { ask, seen } = await startGateway({ host, handler: answering({ 'set-cookie': ['a=1', 'b=2'] }) })
    expect(await ask('/files/a?x=1&x=2&y=a%20b')).toMatchObject({ text: 'ok', cookies: ['a=1', 'b=2'] })
    expect(seen[0].url).toBe('/v1/a?x=1&x=2&y=a%20b')
  })

  test.each(['{ "a": "é" }', '{ }', '[ ]'])('the JSON %s arrives although the host has parsed it', async (body) => {
    const { ask, seen } = await startGateway({ host })
    await ask('/files/a', { method: 'POST', headers: { 'content-type': 'application/json' }, body })
    expect(JSON.parse(seen[0].body)).toEqual(JSON.parse(body))
  })

  test("an upstream that dies in mid-answer breaks the client's response", async () => {
    const { begin, seen } = await startGateway({ host, handler: (_, res) => res.write('half') })
    const { outgoing, response } = begin('/files/a')
    outgoing.end()
    const reading = text(await response)
    seen[0].socket.destroy()
    await expect(reading).rejects.toThrow('aborted')
  })
})

test('a body that the host has used up is an error, not an empty body', async () => {
  const host = (yoga) => (req, res) => text(req).then(() => yoga(req, res))
  const { ask, seen, logs } = await startGateway({ host })
  expect((await ask('/files/a', { method: 'POST', body: 'body' })).status).toBe(500)
  expect([seen, logs]).toEqual([[], [expect.stringContaining('body parsers')]])
})
