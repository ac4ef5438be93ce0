import { readAccount } from '../passwords/accounts.js'
import type { AuthContext, RegisteredUser, Untyped } from '../request/context-types.js'
import { type Operation, operationOf } from '../request/operation.js'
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
  const operation = operationOf(context, 'authenticate')
  const { caller } = operation
  const { runtime } = caller
  // Otherwise any page could spend its visitors' attempts, and guess passwords from their addresses.
  if (!caller.isFromTrustedOrigin && !(await isOwnAccount(operation, credentials))) caller.checkOrigin()
  const proof = await runtime.credentials.authenticate(runtime, credentials, caller.device)
  caller.loginProofs.set(String(property(proof.user, 'id')), proof)
  return proof.user as User
}

/** A bearer token's user may confirm their own password from any origin. That spends nobody else's attempts. */
async function isOwnAccount(operation: Operation, { username, email }: Credentials): Promise<boolean> {
  const { users, userFields } = operation.caller.runtime
  const user = operation.identity && users.findByID && (await operation.loadUser(operation.identity))
  if (!user) return false
  const { field, name } = readAccount(username, email)
  const own = property(user, userFields[field])
  return typeof own === 'string' && own.toLowerCase() === name.toLowerCase()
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
