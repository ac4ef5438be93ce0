import { orUnavailable, type Services } from '../runtime.js'
import type { Identity } from '../tokens/identity.js'
import { currentClaims, identityFromRow } from './issue.js'
import { isLive, judge } from './rotation.js'

/** Who a request or a connection counts as. */
export interface Standing {
  readonly identity: Identity | null
  /** The session may be live, but these credentials would not open it now. */
  readonly isOutdated: boolean
}

/** What the client showed besides its access token. The tokens are not verified yet. */
export interface Evidence {
  readonly isBearer: boolean
  readonly refreshTokens: readonly string[]
}

export const ANONYMOUS: Standing = { identity: null, isOutdated: false }
export const OUTDATED: Standing = { identity: null, isOutdated: true }

/**
 * How long an identity is believed, on every transport: never once its session is known to have ended, and without the
 * store only for the access lifetime. It answers at once unless it needs the store, and rejects if that fails.
 */
export function confirm(services: Services, standing: Standing, evidence: Evidence): Standing | Promise<Standing> {
  const { identity } = standing
  if (!identity || isBelieved(services, identity)) return standing
  if (services.revocations.has(identity.sessionID)) return ANONYMOUS
  return orUnavailable(services, 'checking a running session', () => readAgain(services, identity, evidence))
}

export function isBelieved(services: Services, identity: Identity): boolean {
  return Date.now() < believedUntilMs(services, identity) && !services.revocations.refuses(identity)
}

/** The leeway is for another server's clock, so it belongs to a token and not to a row that we read. */
export function believedUntilMs({ settings }: Services, { expiresMs, isFromRow }: Identity): number {
  return isFromRow ? expiresMs : expiresMs + settings.leewayMs
}

async function readAgain(services: Services, known: Identity, evidence: Evidence): Promise<Standing> {
  const { store, revocations, settings } = services
  if (!store) return OUTDATED
  const presented = await services.refreshTokens.verifyAll(evidence.refreshTokens)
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
  const current = await currentClaims(services, row, sessionClaims)
  // A verify-only service has no claims() of its own to ask.
  const claims = current && (services.claims ? current : known.claims)
  const identity = claims && (await identityFromRow(services, row, { claims, sessionClaims }, readMs))
  if (!identity || revocations.has(row.id)) return ANONYMOUS
  return {
    identity,
    isOutdated: !evidence.isBearer && tokens.every((token) => judge(token, row, readMs, settings.graceMs).reuse),
  }
}
