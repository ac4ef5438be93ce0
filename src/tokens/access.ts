import { LRUCache } from 'lru-cache'
import { appClaims, type Identity, isUserID, type UserID } from './identity.js'
import { type Jwt, type Payload, toSeconds } from './jwt.js'

const CACHE_MAX_TOKENS = 30_000
const CACHE_MAX_CHARACTERS = 12_000_000

/** Signs and verifies access tokens, and remembers the verified ones. Revocation is the caller's check. */
export class AccessTokens {
  readonly #verified = new LRUCache<string, Identity>({
    max: CACHE_MAX_TOKENS,
    maxSize: CACHE_MAX_CHARACTERS,
    sizeCalculation: (_, token) => token.length,
  })

  constructor(
    private readonly jwt: Jwt,
    private readonly leewayMs: number,
  ) {}

  sign({ userID, sessionID, claims, loginMs, issuedMs, expiresMs }: Identity): Promise<string> {
    return this.jwt.sign('access+jwt', {
      ...claims,
      sub: String(userID),
      ...(typeof userID === 'bigint' ? { userID: String(userID), idType: 'bigint' } : { userID }),
      sid: sessionID,
      origIat: toSeconds(loginMs),
      iat: toSeconds(issuedMs),
      exp: toSeconds(expiresMs),
    })
  }

  /** The identity in a token that was verified before and has not expired since. */
  cached(token: string): Identity | undefined {
    const identity = this.#verified.get(token)
    return identity && Date.now() < identity.expiresMs + this.leewayMs ? identity : undefined
  }

  async verify(token: string): Promise<Identity | null> {
    const payload = await this.jwt.verify('access+jwt', token)
    const userID = payload && readUserID(payload)
    if (!payload || userID === null || typeof payload.sid !== 'string' || typeof payload.origIat !== 'number') {
      return null
    }
    // A slice of the Cookie header would keep the whole header in memory. `join` is the cheapest way to a copy.
    const copy = [token.slice(0, 1), token.slice(1)].join('')
    const identity: Identity = {
      userID,
      sessionID: payload.sid,
      claims: appClaims(payload),
      loginMs: payload.origIat * 1000,
      issuedMs: payload.iat * 1000,
      expiresMs: payload.exp * 1000,
      token: copy,
    }
    this.#verified.set(copy, identity)
    return identity
  }
}

function readUserID({ userID, idType }: Payload): UserID | null {
  if (idType === undefined) return isUserID(userID) ? userID : null
  return idType === 'bigint' && typeof userID === 'string' && /^-?\d+$/.test(userID) ? BigInt(userID) : null
}
