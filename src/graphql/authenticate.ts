import { attemptLogin } from '../passwords/attempt.js'
import type { Credentials } from '../passwords/credentials.js'
import type { AuthContext, RegisteredUser, Untyped } from '../request/context-types.js'
import { operationOf } from '../request/operation.js'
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
  const { visit } = operationOf(context, 'authenticate')
  const { runtime } = visit
  // Otherwise any page could spend its visitors' attempts, and guess passwords from their addresses.
  visit.checkOrigin()
  const proof = await attemptLogin(runtime, visit.device, (attempt) =>
    runtime.credentials.check(runtime, credentials, attempt),
  )
  // Last, so that not even the limiter's answer comes between this and the app's next step.
  await proof.confirm()
  visit.loginProofs.set(String(property(proof.user, 'id')), (user) => proof.stillHolds(user))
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
