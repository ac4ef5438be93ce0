import type { RequestView } from '../forwarded/request.js'
import type { Grant } from '../sessions/grant.js'
import { look, renew } from '../sessions/renewal.js'
import { type Device, orUnavailable, type Services } from '../sessions/services.js'
import { type Identity, isSameUser } from '../tokens/identity.js'
import type { RefreshToken } from '../tokens/refresh.js'
import type { Presented } from './presented.js'

export interface Recognition {
  identity: Identity | null
  /** The renewed tokens. */
  grant?: Grant
  /** The session is live, but these cookies are too old for it. Only a look can find that. */
  isOutdated?: boolean
}

const ANONYMOUS: Recognition = { identity: null }
const UPLOAD_BYTES = 1_000_000

/** The usual request, with a cached access token or no token at all, needs no promise. Undefined for any other. */
export function recogniseAtOnce(services: Services, presented: Presented): Identity | null | undefined {
  const { accessTokens } = presented
  const token = accessTokens[0]
  if (token === undefined) return presented.refreshTokens.length === 0 ? null : undefined
  const identity = accessTokens.length === 1 ? services.accessTokens.cached(token) : undefined
  return identity && !services.revocations.refuses(identity) ? identity : undefined
}

/** The three steps of a request. `renewingDevice` answers null for a caller that only looks. */
export async function recognise(
  services: Services,
  presented: Presented,
  renewingDevice: () => Device | null,
): Promise<Recognition> {
  // 1. A valid access token is enough. Two users' tokens mean that one was planted, and we cannot tell which.
  const [identity, ...others] = await validAccessTokens(services, presented)
  if (identity) return others.every((other) => isSameUser(other.userID, identity.userID)) ? { identity } : ANONYMOUS

  // 2. A valid refresh token renews the cookies.
  const tokens = services.canSign ? await validRefreshTokens(services, presented) : []
  if (tokens.length > 0) {
    return orUnavailable(services, 'renewing a session', async () => {
      const device = renewingDevice()
      if (device) {
        const grant = await renew(services, tokens, device)
        return grant ? { identity: grant.identity, grant } : ANONYMOUS
      }
      const seen = await look(services, tokens)
      return seen === 'outdated' ? { identity: null, isOutdated: true } : { identity: seen }
    })
  }

  // 3. Anonymous. The cookies stay: a deletion could land after a newer login, or come from a wrongly keyed server.
  return ANONYMOUS
}

/** The latest login first. */
export async function validAccessTokens(services: Services, presented: Presented): Promise<Identity[]> {
  const { accessTokens, revocations } = services
  const identities: Identity[] = []
  for (const token of presented.accessTokens) {
    // A lone token has nearly always just missed the cache.
    const known = presented.accessTokens.length > 1 ? accessTokens.cached(token) : undefined
    const identity = known ?? (await accessTokens.verify(token))
    if (identity) identities.push(identity)
  }
  return identities.filter((identity) => !revocations.refuses(identity)).sort((a, b) => b.loginMs - a.loginMs)
}

export async function validRefreshTokens(services: Services, presented: Presented): Promise<RefreshToken[]> {
  const tokens = await Promise.all(presented.refreshTokens.map((token) => services.refreshTokens.verify(token)))
  return tokens.filter((token) => token !== null)
}

/** A buffering proxy can deliver an upload long after the browser has replaced its cookies. */
export function isUpload({ headers }: RequestView): boolean {
  return (
    /^\s*multipart\//i.test(headers.get('content-type') ?? '') || Number(headers.get('content-length')) > UPLOAD_BYTES
  )
}
