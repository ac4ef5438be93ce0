import { peerOf } from '../util/hosts.js'
import { isObject, isThenable, property } from '../util/objects.js'

export interface HeaderSource {
  get(name: string): string | null
}

/** A request, whichever server it came from. */
export interface RequestView {
  method: string
  /** Absolute, as the server saw it. A junk Host header can make it unparsable. */
  url: string
  headers: HeaderSource
  peer: string | undefined
}

type HeaderRecord = Readonly<Record<string, string | readonly string[] | number | undefined>>
type HeadersLike = { get(name: string): string | null | undefined } | HeaderRecord

interface Message {
  headers: HeadersLike
  method?: string | undefined
  url?: string | undefined
  originalUrl?: string | undefined
  socket?: { remoteAddress?: string | undefined; encrypted?: boolean } | null
}

/**
 * A Fetch `Request`, Node's `IncomingMessage` (also from HTTP/2, Express or Fastify), or only a request's headers.
 *
 * @example
 * const addressOf = (request: RequestLike) => getClientIp(request, { trustProxy: 1 }).ip
 */
export type RequestLike = Message | HeadersLike

/** Splits an absolute URL without judging it. */
export const URL_PARTS = /^(?:([a-z][a-z\d+.-]*):\/\/([^/?#]*))?(.*)$/is

export function viewOf(input: RequestLike, peer?: string): RequestView {
  if (!isObject(input) || isThenable(input)) {
    throw new TypeError('Expected a Request, an IncomingMessage or headers. If this is a promise, await it first.')
  }
  const message: Message = isMessage(input) ? input : { headers: input }
  const headers = sourceOf(message.headers)
  return {
    // Browsers send Origin with every form post and with no link, so bare headers cannot pass one off as the other.
    method: message.method ?? (headers.get('origin') === null ? 'GET' : 'POST'),
    url: urlOf(message, headers),
    headers,
    peer: peer ?? peerOf(undefined, message),
  }
}

/** Express requests have `get` too, and Next.js's headers have an inner `headers`; only a request has a URL as well. */
function isMessage(input: RequestLike): input is Message {
  const headers = property(input, 'headers')
  if (!isObject(headers) || Array.isArray(headers)) return false
  return typeof property(input, 'url') === 'string' || !hasGetter(input)
}

function urlOf(message: Message, headers: HeaderSource): string {
  const target = message.originalUrl ?? message.url ?? '/'
  const [, scheme, , path = ''] = URL_PARTS.exec(target) ?? []
  // On a socket, an absolute target is only the client's claim.
  if (scheme && !message.socket) return target
  const authority = property(message.headers, ':authority')
  const host = typeof authority === 'string' ? authority : (headers.get('host') ?? '')
  return `${message.socket?.encrypted ? 'https' : 'http'}://${host}${path.startsWith('/') ? '' : '/'}${path}`
}

function sourceOf(headers: HeadersLike): HeaderSource {
  if (hasGetter(headers)) return { get: (name) => headers.get(name) ?? null }
  return {
    get(name) {
      const wanted = name.toLowerCase()
      const values = Object.keys(headers).flatMap((key) => (key.toLowerCase() === wanted ? (headers[key] ?? []) : []))
      return values.length > 0 ? values.join(wanted === 'cookie' ? '; ' : ', ') : null
    },
  }
}

function hasGetter(value: unknown): value is Exclude<HeadersLike, HeaderRecord> {
  return typeof property(value, 'get') === 'function'
}
