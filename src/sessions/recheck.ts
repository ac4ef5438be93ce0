import { orUnavailable, type Runtime } from '../runtime.js'
import type { Identity } from '../tokens/identity.js'
import { currentClaims, identityFromRow } from './issue.js'
import { isLive, judge } from './rotation.js'

/** Who a request or a connection counts as. */
export interface Authentication {
  readonly identity: Identity | null
  /** The session may be live, but these credentials would not open it now. */
  readonly isOutdated: boolean
}

/** What the client showed besides its access token. The tokens are not verified yet. */
export interface Evidence {
  readonly isBearer: boolean
  readonly refreshTokens: readonly string[]
}

export const ANONYMOUS: Authentication = { identity: null, isOutdated: false }
export const OUTDATED: Authentication = { identity: null, isOutdated: true }

/**
 * How long an identity is believed, on every transport: never once its session is known to have ended, and without the
 * store only for the access lifetime. It answers at once unless it needs the store, and rejects if that fails.
 */
export function confirm(
  runtime: Runtime,
  authentication: Authentication,
  evidence: Evidence,
): Authentication | Promise<Authentication> {
  const { identity } = authentication
  if (!identity || isBelieved(runtime, identity)) return authentication
  if (runtime.revocations.has(identity.sessionID)) return ANONYMOUS
  return orUnavailable(runtime, 'checking a running session', () => readAgain(runtime, identity, evidence))
}

export function isBelieved(runtime: Runtime, identity: Identity): boolean {
  return Date.now() < believedUntilMs(runtime, identity) && !runtime.revocations.refuses(identity)
}

/** The leeway is for another server's clock, so it belongs to a token and not to a row that we read. */
export function believedUntilMs({ settings }: Runtime, { expiresMs, isFromRow }: Identity): number {
  return isFromRow ? expiresMs : expiresMs + settings.leewayMs
}

async function readAgain(runtime: Runtime, known: Identity, evidence: Evidence): Promise<Authentication> {
  const { store, revocations, settings } = runtime
  if (!store) return OUTDATED
  const presented = await runtime.refreshTokens.verifyAll(evidence.refreshTokens)
  const tokens = presented.filter((token) => token.sessionID === known.sessionID)
  // An access cookie alone may be a copy, and gains no time. A bearer client has nothing else to show.
  if (tokens.length === 0 && !evidence.isBearer) return OUTDATED

  const readMs = Date.now()
  const [row] = await store.find([known.sessionID])
  if (!row || !isLive(row, readMs, settings.idleMs)) {
    revocations.addDead(known.sessionID, row)
    return ANONYMOUS
  }
  const { sessionClaims } = known
  const current = await currentClaims(runtime, row, sessionClaims)
  // A verify-only service has no claims() of its own to ask.
  const claims = current && (runtime.claims ? current : known.claims)
  const identity = claims && (await identityFromRow(runtime, row, { claims, sessionClaims }, readMs))
  if (!identity || revocations.has(row.id)) return ANONYMOUS
  return {
    identity,
    isOutdated: !evidence.isBearer && tokens.every((token) => judge(token, row, readMs, settings.graceMs).reuse),
  }
}
