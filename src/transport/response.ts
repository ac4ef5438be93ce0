import { stringifySetCookie } from 'cookie'
import { hasMethods, property } from '../util/objects.js'
import type { Reply } from './carrier.js'

interface NodeResponse {
  headersSent?: boolean
  getHeader(name: string): string | string[] | undefined
  removeHeader(name: string): void
}

/** A cache that reads one of these prefers it to Cache-Control. */
export const CDN_HEADER = /^(x-accel-expires|surrogate-control|edge-control|(.+-)?cdn-cache-control)$/

export function addReply(headers: Headers, reply: Reply, serverContext: object): void {
  // Yoga's own Headers class keeps Set-Cookie lines and header names straight only after this call.
  headers.getSetCookie()
  headers.set('cache-control', 'private, no-store')
  for (const name of [...headers.keys()]) if (CDN_HEADER.test(name)) headers.delete(name)
  for (const [name, value] of reply.headers) headers.append(name, value)
  if (reply.cookies.length === 0) return
  const lines = [...takeHostCookies(serverContext), ...reply.cookies.map((cookie) => stringifySetCookie(cookie))]
  for (const line of lines) headers.append('set-cookie', line)
}

/** For a response that may be immutable, as a redirect is, or be kept for other requests. */
export function copyWithReply(response: Response, reply: Reply, serverContext: object): Response {
  // Neither `Response.error()` nor a switch of protocols can be built again.
  if (response.status < 200) return response
  const own = response.headers.getSetCookie()
  const { status, statusText } = response
  // Yoga's Fetch classes and the platform's do not mix, so the copy's own class makes its headers. Given one of its own
  // bodies, Yoga's makes a stream that lacks methods; given the Node stream inside, a whole one.
  const body = (property(response.body, 'readable') ?? response.body) as Response['body']
  const headers = [...response.headers].filter(([name]) => name !== 'set-cookie')
  const copy = new (response.constructor as typeof Response)(body, { status, statusText, headers })
  copy.headers.getSetCookie()
  for (const line of own) copy.headers.append('set-cookie', line)
  addReply(copy.headers, reply, serverContext)
  return copy
}

/** Our Set-Cookie header would replace what the app has set on Node's response, so that moves over to ours. */
function takeHostCookies(serverContext: object): string[] {
  const candidate = property(serverContext, 'res')
  if (!hasMethods(candidate, ['getHeader', 'removeHeader'])) return []
  const res = candidate as NodeResponse
  if (res.headersSent) return []
  const cookies = [res.getHeader('set-cookie') ?? []].flat()
  res.removeHeader('set-cookie')
  return cookies
}
