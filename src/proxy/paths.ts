import { URL_PARTS } from '../forwarded/request.js'
import type { Route } from './routes.js'

/** A request's path and query as they were written: nothing is decoded or resolved. */
export interface Target {
  path: string
  /** With its `?`, or empty. */
  query: string
}

const MAX_DECODINGS = 4
const DOT_SEGMENT = /\/\.\.? *(?:[/;?#]|$)/
/** A backslash or control character, or a way to spell "." and "/" that only lax decoders know. */
const ODD_CHARACTER = /[^ -[\]-~\x80-\xff]|[\xc0\xc1][\x80-\xbf]|%u00/i

export function targetOf(url: string): Target {
  const [target = ''] = (URL_PARTS.exec(url)?.[3] ?? '').split('#', 1)
  // Only a URL written in code has these characters. A socket's comes as bytes, which pass as they are.
  const text = target.replace(/[^!-\xff]+/g, (run) => encodeURI(Buffer.from(run).toString()))
  const at = text.indexOf('?')
  return at === -1 ? { path: text, query: '' } : { path: text.slice(0, at), query: text.slice(at) }
}

export function withoutLastSlash(path: string): string {
  return path.endsWith('/') ? path.slice(0, -1) : path
}

/** Whole segments only: `/api` covers `/api` and `/api/x`, not `/apix`. */
export function isUnder(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === '/')
}

/**
 * Whether a path stays below whatever it is appended to. Upstreams differ in what they decode and resolve, so it must
 * do so for all of them. It is refused, not repaired: no browser sends such a path.
 */
export function staysBelow(path: string): boolean {
  if (!isUnder(path, '') || path.includes('//')) return false
  const decoded = decodeFully(path)
  return decoded !== null && !decoded.startsWith('//') && !DOT_SEGMENT.test(decoded) && !ODD_CHARACTER.test(decoded)
}

/** Whether an upstream could read this path as one of a route with a longer prefix, whose guards it has not passed. */
export function isDisguised(path: string, route: Route, routes: readonly Route[]): boolean {
  const nested = routes.filter(({ prefix }) => prefix.length > route.prefix.length)
  if (nested.length === 0) return false
  const loosest = (decodeFully(path) ?? '')
    .toLowerCase()
    .replace(/;[^/]*|[?#].*/g, '')
    .replace(/\/{2,}/g, '/')
  return nested.some(({ prefix }) => isUnder(loosest, prefix.toLowerCase()))
}

/** To bytes, for as long as that changes anything. Null if it does not settle. */
export function decodeFully(text: string): string | null {
  let current = text
  for (let round = 0; round <= MAX_DECODINGS; round++) {
    if (!current.includes('%')) return current
    const next = current.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    if (next === current) return current
    current = next
  }
  return null
}
