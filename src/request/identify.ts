import { type Device, orUnavailable, type Runtime } from '../runtime.js'
import type { Evidence } from '../sessions/recheck.js'
import { renew, validate } from '../sessions/renewal.js'
import { ANONYMOUS, type Authentication, type Identity, type IssuedTokens, isSameUser } from '../tokens/identity.js'
import type { Carrier } from '../transport/carrier.js'

interface Unidentified extends Evidence {
  readonly carrier: Carrier
  /** Null where this request must not renew. */
  readonly renewingDevice: Device | null
}

/** The usual request, with a cached access token or no token at all, needs no promise. Undefined for any other. */
export function identifyAtOnce(runtime: Runtime, carrier: Carrier): Identity | null | undefined {
  const { accessTokens } = carrier
  const token = accessTokens[0]
  if (token === undefined) return carrier.refreshTokens.length === 0 ? null : undefined
  const identity = accessTokens.length === 1 ? runtime.accessTokens.cached(token) : undefined
  return identity && !runtime.revocations.refuses(identity) ? identity : undefined
}

/** The three steps of a request. */
export async function identify(
  runtime: Runtime,
  caller: Unidentified,
): Promise<Authentication & { renewed?: IssuedTokens }> {
  // 1. A valid access token is enough. Two users' tokens mean that one was planted, and we cannot tell which.
  const [identity, ...others] = await validAccessTokens(runtime, caller.carrier)
  if (identity) {
    const isOneUser = others.every((other) => isSameUser(other.userID, identity.userID))
    return isOneUser ? { identity, isOutdated: false } : ANONYMOUS
  }

  // 2. A valid refresh token renews the tokens.
  const tokens = runtime.canSign ? await caller.verifiedRefreshTokens() : []
  if (tokens.length > 0) {
    return orUnavailable(runtime, 'renewing a session', async () => {
      const device = caller.renewingDevice
      if (!device) return validate(runtime, tokens)
      const renewed = await renew(runtime, tokens, device)
      return renewed ? { identity: renewed.identity, isOutdated: false, renewed } : ANONYMOUS
    })
  }

  // 3. Anonymous. The tokens stay: a deletion could land after a newer login, or come from a wrongly keyed server.
  return ANONYMOUS
}

/** The latest login first. */
export async function validAccessTokens(runtime: Runtime, carrier: Carrier): Promise<Identity[]> {
  const { accessTokens, revocations } = runtime
  const identities: Identity[] = []
  for (const token of carrier.accessTokens) {
    const identity = accessTokens.cached(token) ?? (await accessTokens.verify(token))
    if (identity) identities.push(identity)
  }
  return identities.filter((identity) => !revocations.refuses(identity)).sort((a, b) => b.loginMs - a.loginMs)
}
