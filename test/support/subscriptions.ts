import { loginRequired } from 'chowkidar-yoga'
import { createClient } from 'graphql-ws'
import { useServer } from 'graphql-ws/use/ws'
import { Repeater } from 'graphql-yoga'
import { expect, onTestFinished } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { createApp, listen } from './app.js'

/**
 * A server with SSE and graphql-ws, and subscriptions whose events carry the subscriber's role.
 * `more` adds `typeDefs`, `resolvers`, `subscriptions`, graphql-ws's `socketOptions`, and `contextOf`, which replaces Yoga's recipe.
 */
export async function subscriptionServer(options = {}, more = {}) {
  const sources = { started: 0, running: new Set() }
  function subscribe() {
    sources.started++
    return new Repeater(async (push, stop) => {
      sources.running.add(push)
      await stop
      sources.running.delete(push)
    })
  }
  const resolve = (text, _, ctx) => `${text} for ${ctx.auth.claims.role}`
  const allow = (ctx) => ctx.auth.claims.role === 'admin'
  const inFactory = []
  const app = createApp(
    { claims: (user) => ({ role: user.role }), ...options },
    {
      typeDefs: `type Subscription { news: String, adminNews: String, openNews: String } ${more.typeDefs ?? ''}`,
      resolvers: {
        ...more.resolvers,
        Subscription: {
          ...more.subscriptions,
          news: { subscribe: loginRequired(subscribe, { onDenied: 'null' }), resolve },
          adminNews: { subscribe: loginRequired(subscribe, { allow }), resolve },
          openNews: { subscribe, resolve },
        },
      },
      yoga: { context: (ctx) => void inFactory.push(ctx.userID) },
    },
  )
  const { server, url } = await listen(app.yoga)
  const sockets = useServer(
    {
      ...more.socketOptions,
      execute: (args) => args.rootValue.execute(args),
      subscribe: (args) => args.rootValue.subscribe(args),
      async onSubscribe(ctx, _id, params) {
        const enveloped = app.yoga.getEnveloped(
          more.contextOf?.(ctx) ?? { ...ctx, req: ctx.extra.request, socket: ctx.extra.socket, params },
        )
        const { schema, parse, contextFactory } = enveloped
        return { schema, document: parse(params.query), contextValue: await contextFactory(), rootValue: enveloped }
      },
    },
    new WebSocketServer({ server }),
  )
  onTestFinished(() => sockets.dispose())
  const publish = (text) => [...sources.running].map((push) => push(text))
  return { ...app, url, fetch, sources, publish, subscribe, inFactory }
}

/** Each result as its value, or as its error's code. */
function collect(results) {
  const stream = { events: [], isDone: false }
  void (async () => {
    try {
      for await (const { data, errors } of results)
        stream.events.push(errors?.[0].extensions.code ?? Object.values(data)[0])
    } catch (error) {
      stream.error = error
    }
    stream.isDone = true
  })()
  return stream
}

export function sseClient(server, headers) {
  const abort = new AbortController()
  onTestFinished(() => abort.abort())
  async function* results(query) {
    const init = { headers: { accept: 'text/event-stream', ...headers() }, signal: abort.signal }
    const response = await fetch(`${server.url}?query=${encodeURIComponent(query)}`, init)
    client.headers = response.headers
    let text = ''
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      const lines = (text + chunk).split('\n')
      text = lines.pop()
      for (const line of lines) if (line.startsWith('data: {')) yield JSON.parse(line.slice(6))
    }
  }
  const client = { run: (query) => collect(results(query)), leave: () => abort.abort(), headers: new Headers() }
  return client
}

export function socketClient(server, headers, options = {}) {
  const closeCodes = []
  const client = createClient({
    url: server.url.replace('http', 'ws'),
    lazy: false,
    onNonLazyError() {},
    retryWait: async () => {},
    ...options,
    on: { closed: (event) => closeCodes.push(event.code) },
    webSocketImpl: class extends WebSocket {
      constructor(url, protocol) {
        super(url, protocol, { headers: headers() })
      }
    },
  })
  const connected = new Promise((resolve) => client.on('connected', resolve))
  const leave = () => client.dispose()
  onTestFinished(leave)
  return { run: (query) => collect(client.iterate({ query })), leave, connected, closeCodes }
}

/** Waits in real time. Unlike `vi.waitFor`, it leaves the controlled clock alone. */
export async function until(check) {
  for (let tries = 0; tries < 2000 && !check(); tries++) await new Promise((resolve) => setTimeout(resolve, 10))
  expect(check()).toBeTruthy()
}

export async function ending(stream) {
  await until(() => stream.isDone)
  return stream.events
}
