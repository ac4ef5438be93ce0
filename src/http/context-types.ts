import type { ClientIp } from '../forwarded/client-ip.js'
import type { LoginOptions } from '../sessions/start.js'

/**
 * Tells the library the app's types once, so that no resolver needs an annotation.
 *
 * @example
 * declare module 'chowkidar-yoga' {
 *   interface Register { user: User; claims: { role: string } }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps merge their types into it
export interface Register {}

// biome-ignore lint/suspicious/noExplicitAny: until the app names a type, code that uses the value must still compile
export type Untyped = any

export type RegisteredUser = Register extends { user: infer User } ? User : Untyped
export type RegisteredClaims = Register extends { claims: infer Claims } ? Claims : Record<string, Untyped>

/** The type of the user's id, untyped where the user is. */
export type IDOf<User> = 0 extends 1 & User ? Untyped : User extends { id: infer ID } ? ID : Untyped

/** `ctx.auth`. */
export interface RequestAuth<User = RegisteredUser, Claims = RegisteredClaims> {
  /** The session's public id, or null. */
  readonly sessionID: string | null
  /** What `claims(user)` returned, frozen. Empty when anonymous. */
  readonly claims: Readonly<Partial<Claims>>
  readonly client: ClientIp
  /** Starts a session and ends the one that the request came with. For OAuth callbacks and magic links. */
  login(user: User, options?: LoginOptions): Promise<void>
  logout(): Promise<void>
}

/**
 * What the plugin adds to the GraphQL context.
 *
 * @example
 * const resolvers: Resolvers<AuthContext<User>> = { Query: { me: resolveUser((_, __, ctx) => ctx.user) } }
 */
export interface AuthContext<User = RegisteredUser, Claims = RegisteredClaims> {
  userID: IDOf<User> | null
  /** The session's secret, if the request has its refresh cookie. */
  readonly refreshToken: string | null
  /** Present inside `resolveUser`. */
  user?: User
  auth: RequestAuth<User, Claims>
  /** Set it inside `issueTokensOnLogin`. */
  LOGIN_USER?: User | null | undefined
  /** Set it inside `revokeTokensOnLogout`. */
  LOGOUT_USER?: boolean | undefined
}
