import { makeBehavior } from 'graphql-ws/use/uWebSockets'
import { expect, test, vi } from 'vitest'
import { createApp } from '../support/app.js'
import { loggedIn } from '../support/browser.js'

const more = {
  typeDefs: 'type Query { ip: String }',
  resolvers: { Query: { ip: (_, __, ctx) => ctx.auth.client.ip } },
}
const HANDSHAKE = { host: 'localhost', 'sec-websocket-key': 'key', 'sec-websocket-protocol': 'graphql-transport-ws' }

async function argsFor(app, context, query) {
  const enveloped = app.yoga.getEnveloped(context)
  const { schema, parse, contextFactory } = enveloped
  return { schema, document: parse(query), contextValue: await contextFactory(), rootValue: enveloped }
}

/** Through graphql-ws's own adapter. uWebSockets.js itself is not published on npm, so its objects are stand-ins. */
async function askThroughUWebSockets(app, headers, query) {
  const behavior = makeBehavior({
    execute: (args) => args.rootValue.execute(args),
    onSubscribe: (ctx, _id, params) => argsFor(app, ctx, params.query),
  })
  const sent = []
  const socket = {
    send: (text) => sent.push(JSON.parse(text)),
    getRemoteAddressAsText: () => new TextEncoder().encode('198.51.100.7').buffer,
  }
  const all = new Headers({ ...HANDSHAKE, ...headers })
  behavior.upgrade(
    { upgrade: (data) => Object.assign(socket, data) },
    {
      forEach: (visit) => all.forEach((value, name) => void visit(name, value)),
      getHeader: (name) => all.get(name) ?? '',
      getMethod: () => 'get',
      getUrl: () => '/graphql',
      getQuery: () => '',
    },
  )
  behavior.open(socket)
  for (const message of [{ type: 'connection_init' }, { type: 'subscribe', id: '1', payload: { query } }]) {
    await behavior.message(socket, JSON.stringify(message))
  }
  const { payload } = await vi.waitUntil(() => sent.find(({ type }) => type === 'next'))
  behavior.close(socket, 1000, '')
  return payload
}

async function askWithSocket(app, socket, query) {
  const args = await argsFor(app, { extra: { socket } }, query)
  return args.rootValue.execute(args)
}

test('a socket of uWebSockets.js is logged in, under the origin check', async () => {
  const app = createApp({}, more)
  const { cookie } = await loggedIn(app)
  const own = await askThroughUWebSockets(app, { cookie, origin: 'http://localhost' }, '{ guarded ip }')
  expect(own).toEqual({ data: { guarded: '1', ip: '198.51.100.7' } })
  const foreign = await askThroughUWebSockets(app, { cookie, origin: 'https://other.example' }, '{ guarded }')
  expect(foreign.errors[0].extensions.code).toBe('UNTRUSTED_ORIGIN')
  expect(app.logs).toEqual([])
})

test.each([
  ['headers', (headers) => ({ headers: new Headers(headers) })],
  ['a record of headers', (headers) => ({ headers })],
  ['request', (headers) => ({ request: new Request('http://localhost/graphql', { headers }) })],
  ['req', (headers) => ({ req: new Request('http://localhost/graphql', { headers }) })],
])("a socket with %s in its data, as Bun's has, is logged in", async (_, dataOf) => {
  const app = createApp({}, more)
  const { cookie } = await loggedIn(app)
  const socket = { data: dataOf({ ...HANDSHAKE, cookie }), remoteAddress: '198.51.100.7' }
  expect(await askWithSocket(app, socket, '{ guarded ip }')).toEqual({ data: { guarded: '1', ip: '198.51.100.7' } })
})

test('without all of its headers a socket serves open fields, and its guards name the remedy', async () => {
  const app = createApp()
  const { cookie } = await loggedIn(app)
  for (const socket of [{}, { data: { headers: { cookie } } }]) {
    const { data, errors } = await askWithSocket(app, socket, '{ open userID guarded }')
    expect(data).toEqual({ open: 'open', userID: null, guarded: null })
    expect(errors[0].message).toContain('getEnveloped({ ...ctx, req: { headers } })')
  }
  expect(app.logs).toEqual([expect.stringContaining("this socket's headers are unknown")])
})
