import type { AuthContext, RegisteredUser, Untyped } from '../request/context-types.js'
import { operationOf } from '../request/operation.js'
import type { Credentials } from '../users/users.js'
import { property } from '../util/objects.js'

/**
 * The user with this username, or else this email address, and password. Anything else throws an `AuthError`. Each call
 * counts in the login limiter.
 *
 * @example
 * ctx.LOGIN_USER = await authenticate(ctx, { username, password })
 */
export async function authenticate<User = RegisteredUser>(
  context: AuthContext<User, Untyped>,
  credentials: Credentials,
): Promise<User> {
  const { caller } = operationOf(context, 'authenticate')
  const { runtime } = caller
  // Otherwise any page could spend its visitors' attempts, and guess passwords from their addresses.
  caller.checkOrigin()
  const proof = await runtime.credentials.authenticate(runtime, credentials, caller.device)
  caller.loginProofs.set(String(property(proof.user, 'id')), proof)
  return proof.user as User
}

/** `authenticate`, by username alone. */
export function authenticateWithUsername<User = RegisteredUser>(
  context: AuthContext<User, Untyped>,
  { username, password }: { username: string; password: string },
): Promise<User> {
  return authenticate(context, { username, password })
}

/** `authenticate`, by email address alone. Letter case does not matter. */
export function authenticateWithEmail<User = RegisteredUser>(
  context: AuthContext<User, Untyped>,
  { email, password }: { email: string; password: string },
): Promise<User> {
  return authenticate(context, { email, password })
}
