import { AuthError, isUnavailable } from '../errors.js'
import { appClaims, type Claims, type Identity, NO_CLAIMS, type UserID } from '../tokens/identity.js'
import { MAX_COOKIE_BYTES } from '../tokens/jwt.js'
import type { RefreshToken } from '../tokens/refresh.js'
import { endMsOf } from './rotation.js'
import type { Services } from './services.js'
import type { Session } from './store.js'
import { findActiveUser } from './users.js'

/** The tokens from one login or renewal, on their way to the browser. */
export interface IssuedTokens {
  identity: Identity & { token: string }
  /** Null while the browser's own refresh token rests. */
  refreshToken: string | null
  generation: number
  persistent: boolean
  sessionExpiresMs: number
}

export function identityOf(services: Services, row: Session, claims: Claims, nowMs: number): Identity {
  const { accessLifetimeMs, idleMs } = services.settings
  return {
    userID: row.userID,
    sessionID: row.id,
    claims,
    loginMs: row.issued.getTime(),
    issuedMs: nowMs,
    expiresMs: Math.min(nowMs + accessLifetimeMs, endMsOf(row, idleMs)),
    token: null,
  }
}

/** A login's or renewal's access token, and what its refresh token is to say. Several responses may share it. */
export interface Renewal {
  identity: IssuedTokens['identity']
  row: Session
  token: Pick<RefreshToken, 'secret' | 'persistent'> & { issue: boolean }
}

/** `row` is as it stands after the write. */
export async function withAccessToken(
  services: Services,
  row: Session,
  claims: Claims,
  token: Renewal['token'],
): Promise<Renewal> {
  const identity = identityOf(services, row, claims, row.lastUsed.getTime())
  return { identity: { ...identity, token: await services.accessTokens.sign(identity) }, row, token }
}

export async function withRefreshToken(services: Services, { identity, row, token }: Renewal): Promise<IssuedTokens> {
  const { generation } = row
  const { secret, persistent } = token
  const sessionExpiresMs = row.expires.getTime()
  const content = { secret, generation, persistent, issuedMs: identity.issuedMs, expiresMs: sessionExpiresMs }
  const refreshToken = token.issue ? await services.refreshTokens.sign(content) : null
  return { identity, refreshToken, generation, persistent, sessionExpiresMs }
}

/** Why a browser would drop one of these cookies, if it would. */
export function sizeProblem({ settings }: Services, { identity, refreshToken }: IssuedTokens): string | undefined {
  const { accessName, refreshName } = settings.cookies
  const bytes = Math.max(accessName.length + identity.token.length, refreshName.length + (refreshToken?.length ?? 0))
  if (bytes <= MAX_COOKIE_BYTES) return undefined
  return `a cookie of ${bytes} bytes is over the 4,096-byte limit of browsers. Return less from claims().`
}

/** Claims pass through JSON here, so that they are the same in this request as in those that read the token. */
export async function claimsOf(services: Services, user: object): Promise<Claims> {
  const claims = await services.claims?.(user)
  if (claims === undefined || claims === null) return NO_CLAIMS
  const plain: unknown = JSON.parse(
    JSON.stringify(claims, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value)),
  )
  if (typeof plain !== 'object' || plain === null || Array.isArray(plain)) {
    throw new TypeError('chowkidar-yoga: claims() must return an object.')
  }
  return appClaims(plain)
}

/** The user's claims as of now, or null if the user is gone, inactive or refused. */
export async function currentClaims(services: Services, userID: UserID): Promise<Claims | null> {
  if (!services.users.findByID) return NO_CLAIMS
  try {
    const user = await findActiveUser(services.users, userID)
    return user && (await claimsOf(services, user))
  } catch (error) {
    // The app refuses this user. As an error it would block public fields, logout and login until the cookie expires.
    if (error instanceof AuthError && !isUnavailable(error)) return null
    throw error
  }
}
