import { once } from 'node:events'
import { request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { useProxy } from 'chowkidar-yoga/proxy'
import { createApp, listen } from '../support/app.js'
import { loggedIn } from '../support/browser.js'

export const NATIVE = {
  fetchAPI: { Request, Response, Headers, ReadableStream, TransformStream, CompressionStream, DecompressionStream },
}

/** Yoga's own Fetch classes and the platform's write a body in different ways. */
export const FETCH_APIS = [
  ["Yoga's Fetch classes", {}],
  ['native Fetch classes', NATIVE],
]

async function sayOk(req, res) {
  req.body = await buffer(req).catch(() => undefined)
  res.end('ok')
}

/** A server that keeps its requests in `seen`. */
export async function startUpstream(handler = sayOk) {
  const seen = []
  const { origin, server } = await listen((req, res) => {
    seen.push(req)
    return handler(req, res)
  })
  return { origin, server, seen }
}

/** The origin of a server that has stopped. */
export async function deadOrigin() {
  const { origin, server } = await listen(() => {})
  await once(server.close(), 'close')
  return origin
}

/** Starts a request with its path exactly as given, which fetch would tidy. The caller ends it. */
export function begin(origin, path, options = {}) {
  const outgoing = request(origin, { path, agent: false, ...options })
  const response = once(outgoing, 'response').then(([incoming]) => incoming)
  outgoing.on('error', () => {})
  response.catch(() => {})
  return { outgoing, response }
}

export async function ask(origin, path, { body, ...options } = {}) {
  const { outgoing, response } = begin(origin, path, options)
  outgoing.end(body)
  const incoming = await response
  const bytes = await buffer(incoming)
  const { statusCode: status, headers } = incoming
  const isRefusal = headers['content-type']?.includes('json') && bytes.includes('ProxyServerError')
  const error = isRefusal ? JSON.parse(bytes).error : undefined
  return { status, headers, bytes, text: bytes.toString(), cookies: headers['set-cookie'] ?? [], error }
}

/**
 * Yoga on loopback with the route `/files` to the upstream's `/v1`, and Alice logged in. `ask` and `begin` send her
 * cookies, and `anonymous` none. `host` puts Yoga inside a framework.
 */
export async function startGateway({ handler, route, routes, auth, yoga, before = [], after = [], host } = {}) {
  const upstream = await startUpstream(handler)
  const own = { prefix: '/files', baseUrl: `${upstream.origin}/v1`, ...route }
  const proxyOf = (plugins) => useProxy({ auth: plugins.find((each) => each?.jwks), routes: routes?.(own) ?? [own] })
  const installer = { onPluginInit: ({ plugins, addPlugin }) => addPlugin(proxyOf(plugins)) }
  const app = createApp(auth, { before, after: [installer, ...after], yoga })
  const { origin } = await listen(host ? await host(app.yoga) : app.yoga)
  const browser = await loggedIn(app)
  const asAlice = (options = {}) => ({ ...options, headers: { cookie: browser.cookie, ...options.headers } })
  return {
    ...app,
    origin,
    upstream,
    seen: upstream.seen,
    browser,
    ask: (path, options) => ask(origin, path, asAlice(options)),
    begin: (path, options) => begin(origin, path, asAlice(options)),
    anonymous: (path, options) => ask(origin, path, options),
  }
}

/** An upstream that answers with these headers. */
export function answering(headers, status = 200, body = 'ok') {
  return (_, res) => res.writeHead(status, headers).end(body)
}
