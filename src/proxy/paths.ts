import { URL_PARTS } from '../forwarded/request.js'

/** A request's path and query as they were written: nothing is decoded or resolved. */
export interface Target {
  path: string
  /** With its `?`, or empty. */
  query: string
}

interface Prefixed {
  prefix: string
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
export function isDisguised(path: string, route: Prefixed, routes: readonly Prefixed[]): boolean {
  const nested = routes.filter(({ prefix }) => prefix.length > route.prefix.length)
  if (nested.length === 0) return false
  const segments = Buffer.from(decodeFully(path) ?? '', 'latin1')
    .toString()
    .split('/')
  return nested.some(({ prefix }) => mayStartWith(segments, prefix.split('/').map(nameOf).filter(Boolean)))
}

/** Whether the segments spell these names first, once an upstream has dropped any of those that it might. */
function mayStartWith(segments: readonly string[], names: readonly string[]): boolean {
  let found = 0
  // Tomcat drops a parameter before it decodes, and with it whatever follows up to a slash that was not encoded.
  let mayBeParameter = false
  for (const segment of segments) {
    const name = nameOf(segment)
    if (name === names[found]) found++
    else if (name && !mayBeParameter) break
    mayBeParameter ||= segment.includes(';')
  }
  return found === names.length
}

/** A decoded segment without what some upstream ignores: case, a parameter, a query, or Windows's stream and padding. */
function nameOf(segment: string): string {
  const [written = ''] = segment.split(/[;?#:]/, 1)
  // "İ" in lower case is "i" and a combining dot.
  const name = written
    .toUpperCase()
    .toLowerCase()
    .replace(/\p{Cf}|\u0307/gu, '')
  return name.replace(/(?<![. ])[. ]+$/, '').trim()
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
