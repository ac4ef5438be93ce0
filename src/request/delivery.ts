import { isDeepStrictEqual } from 'node:util'
import { LRUCache } from 'lru-cache'
import { orUnavailable, type Runtime, storeOf } from '../runtime.js'
import type { IssuedTokens } from '../sessions/issue.js'
import { isLive } from '../sessions/rotation.js'
import type { Claims, Identity } from '../tokens/identity.js'
import { processWide } from '../util/copies.js'
import { hasMethods, property } from '../util/objects.js'

const MAX_DELAY_MS = 15_000
const UNCHECKED_DELAY_MS = 1000
/** An entry matters only for `MAX_DELAY_MS`. */
const MAX_REFRESHES = 1000

/** For each session, the `refresh()` that read last. */
const refreshes = (): LRUCache<string, { claims: Claims; readMs: number; doneMs: number }> =>
  processWide('refreshes', () => new LRUCache({ max: MAX_REFRESHES }))

export function noteRefresh({ sessionID, claims }: Identity, readMs: number): void {
  if ((refreshes().peek(sessionID)?.readMs ?? 0) > readMs) return
  refreshes().set(sessionID, { claims, readMs, doneMs: Date.now() })
}

function wouldUndoRefresh({ sessionID, claims, issuedMs }: Identity): boolean {
  const latest = refreshes().peek(sessionID)
  return latest !== undefined && issuedMs <= latest.doneMs && !isDeepStrictEqual(claims, latest.claims)
}

/** A late cookie could overwrite a newer one, even another user's. A missing one is harmless, so doubt means no. */
export async function mayDeliverRenewal(runtime: Runtime, { identity, generation }: IssuedTokens): Promise<boolean> {
  const { settings, revocations } = runtime
  const delayMs = (): number => Date.now() - identity.issuedMs
  const mayLeave = (): boolean =>
    delayMs() <= Math.min(MAX_DELAY_MS, settings.graceMs / 2) &&
    !revocations.has(identity.sessionID) &&
    !wouldUndoRefresh(identity)

  if (!mayLeave()) return false
  if (delayMs() <= UNCHECKED_DELAY_MS) return true
  const read = orUnavailable(runtime, 'checking a late renewal', () => storeOf(runtime).find([identity.sessionID]))
  const [row] = await read.catch(() => [])
  return row?.generation === generation && isLive(row, Date.now(), settings.idleMs) && mayLeave()
}

interface NodeResponse {
  headersSent?: boolean
  getHeader(name: string): string | string[] | undefined
  removeHeader(name: string): void
}

/** A cache that reads one of these prefers it to Cache-Control. */
export const CDN_HEADER = /^(x-accel-expires|surrogate-control|edge-control|(.+-)?cdn-cache-control)$/

export function addCookies(headers: Headers, cookies: readonly string[], serverContext: object): void {
  // Yoga's own Headers class keeps Set-Cookie lines and header names straight only after this call.
  headers.getSetCookie()
  headers.set('cache-control', 'private, no-store')
  for (const name of [...headers.keys()]) if (CDN_HEADER.test(name)) headers.delete(name)
  for (const cookie of [...takeHostCookies(serverContext), ...cookies]) headers.append('set-cookie', cookie)
}

/** For a response that may be immutable, as a redirect is, or be kept for other requests. */
export function copyWithCookies(response: Response, cookies: string[], serverContext: object): Response {
  const own = response.headers.getSetCookie()
  const { status, statusText } = response
  // Yoga's Fetch classes and the platform's do not mix, so the copy's own class makes its headers. Given one of its own
  // bodies, Yoga's makes a stream that lacks methods; given the Node stream inside, a whole one.
  const body = (property(response.body, 'readable') ?? response.body) as Response['body']
  const headers = [...response.headers].filter(([name]) => name !== 'set-cookie')
  const copy = new (response.constructor as typeof Response)(body, { status, statusText, headers })
  addCookies(copy.headers, [...own, ...cookies], serverContext)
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
