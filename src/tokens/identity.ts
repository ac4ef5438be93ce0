export type UserID = number | string | bigint

export type Claims = Readonly<Record<string, unknown>>

/** What an access token says. */
export interface Identity {
  readonly userID: UserID
  readonly sessionID: string
  readonly claims: Claims
  readonly loginMs: number
  readonly issuedMs: number
  /** Until when this may be believed without reading the session's row. */
  readonly expiresMs: number
  /** The access token itself, where one was presented or issued. */
  readonly token: string | null
}

export const NO_CLAIMS: Claims = Object.freeze({})

const OUR_CLAIMS = new Set(['sub', 'userID', 'idType', 'sid', 'origIat', 'iat', 'exp', 'nbf', 'iss', 'aud', 'jti'])

export function isUserID(value: unknown): value is UserID {
  return typeof value === 'string' ? value !== '' : typeof value === 'bigint' || Number.isSafeInteger(value)
}

/** An id from a GraphQL argument is text, whatever the column's type. */
export function isSameUser(a: UserID, b: UserID): boolean {
  return String(a) === String(b)
}

/** The app's part of a payload, deeply frozen, because every request with the same token shares it. */
export function appClaims(payload: object): Claims {
  if (Object.keys(payload).every((name) => OUR_CLAIMS.has(name))) return NO_CLAIMS
  return deepFreeze(Object.fromEntries(Object.entries(payload).filter(([name]) => !OUR_CLAIMS.has(name))))
}

function deepFreeze<Value>(value: Value): Value {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze)
  return value
}
