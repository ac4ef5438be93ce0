import type { RequestView } from '../forwarded/request.js'
import { type Device, orUnavailable, type Runtime } from '../runtime.js'
import type { IssuedTokens } from '../sessions/issue.js'
import { ANONYMOUS, type Authentication } from '../sessions/recheck.js'
import { renew, validate } from '../sessions/renewal.js'
import { type Identity, isSameUser } from '../tokens/identity.js'
import type { Presented } from '../transport/carrier.js'

export interface Identification extends Authentication {
  readonly renewed?: IssuedTokens
}

const UPLOAD_BYTES = 1_000_000

/** The usual request, with a cached access token or no token at all, needs no promise. Undefined for any other. */
export function identifyAtOnce(runtime: Runtime, presented: Presented): Identity | null | undefined {
  const { accessTokens } = presented
  const token = accessTokens[0]
  if (token === undefined) return presented.refreshTokens.length === 0 ? null : undefined
  const identity = accessTokens.length === 1 ? runtime.accessTokens.cached(token) : undefined
  return identity && !runtime.revocations.refuses(identity) ? identity : undefined
}

/** The three steps of a request. `renewingDevice` answers null for a caller that must not renew. */
export async function identify(
  runtime: Runtime,
  presented: Presented,
  renewingDevice: () => Device | null,
): Promise<Identification> {
  // 1. A valid access token is enough. Two users' tokens mean that one was planted, and we cannot tell which.
  const [identity, ...others] = await validAccessTokens(runtime, presented)
  if (identity) {
    const isOneUser = others.every((other) => isSameUser(other.userID, identity.userID))
    return isOneUser ? { identity, isOutdated: false } : ANONYMOUS
  }

  // 2. A valid refresh token renews the cookies.
  const tokens = runtime.canSign ? await runtime.refreshTokens.verifyAll(presented.refreshTokens) : []
  if (tokens.length > 0) {
    return orUnavailable(runtime, 'renewing a session', async () => {
      const device = renewingDevice()
      if (!device) return validate(runtime, tokens)
      const renewed = await renew(runtime, tokens, device)
      return renewed ? { identity: renewed.identity, isOutdated: false, renewed } : ANONYMOUS
    })
  }

  // 3. Anonymous. The cookies stay: a deletion could land after a newer login, or come from a wrongly keyed server.
  return ANONYMOUS
}

/** The latest login first. */
export async function validAccessTokens(runtime: Runtime, presented: Presented): Promise<Identity[]> {
  const { accessTokens, revocations } = runtime
  const identities: Identity[] = []
  for (const token of presented.accessTokens) {
    const identity = accessTokens.cached(token) ?? (await accessTokens.verify(token))
    if (identity) identities.push(identity)
  }
  return identities.filter((identity) => !revocations.refuses(identity)).sort((a, b) => b.loginMs - a.loginMs)
}

/** A buffering proxy can deliver an upload long after the browser has replaced its cookies. */
export function isUpload({ headers }: RequestView): boolean {
  return (
    /^\s*multipart\//i.test(headers.get('content-type') ?? '') || Number(headers.get('content-length')) > UPLOAD_BYTES
  )
}
