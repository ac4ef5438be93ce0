import { isObject, property } from '../util/objects.js'
import type { Route } from './route.js'
import type { TrustPolicy } from './trust.js'

/** A header's new value, or null to remove it. */
type Edit = [header: string, value: string | null]

/**
 * The edits that leave only what trusted proxies wrote. The same `trustProxy` gives the same address and public URL
 * before and after them, so it does not matter which of the two another plugin sees.
 */
export function cleaningEdits({ chain, proxies }: Route, trust: TrustPolicy): Edit[] {
  if (!chain || trust.bestEffort || chain.entries.length === proxies) return []
  if (proxies === 0) return trust.headers.map((header) => [header, null])
  const unknown = chain.header === 'forwarded' ? 'for=unknown' : 'unknown'
  const kept = chain.entries.slice(0, proxies).map((entry) => entry || unknown)
  // A strict policy refuses this chain, and must go on refusing it.
  if (trust.strict) kept.push(unknown)
  return [[chain.header, (trust.order === 'client-first' ? kept.reverse() : kept).join(', ')]]
}

/** Returns the same request where its headers can change, and a copy where they cannot. */
export function applyEdits(edits: Edit[], request: Request, serverContext: unknown): Request {
  editNodeHeaders(edits, property(property(serverContext, 'req'), 'headers'))
  try {
    editHeaders(edits, request.headers)
    return request
  } catch {
    // Only native requests are immutable, and nothing but a failed write tells.
    return new Request(request, { headers: editHeaders(edits, new Headers(request.headers)) })
  }
}

function editHeaders(edits: Edit[], headers: Headers): Headers {
  for (const [header, value] of edits) {
    // Yoga's Headers keep a differently spelt or repeated header through a bare `set`.
    headers.delete(header)
    if (value !== null) headers.set(header, value)
  }
  return headers
}

/** Resolvers read `ctx.req.headers` as often as `ctx.request.headers`. */
function editNodeHeaders(edits: Edit[], headers: unknown): void {
  if (!isObject(headers)) return
  for (const [header, value] of edits) {
    if (value === null) Reflect.deleteProperty(headers, header)
    else if (Object.hasOwn(headers, header)) Reflect.set(headers, header, value)
  }
}
