import { createHash } from 'node:crypto'
import { AuthError, isUnavailable } from '../errors.js'
import { networkOf } from '../forwarded/address.js'
import { describeError } from '../log.js'
import { type Device, emit, orUnavailable, type Services } from '../sessions/services.js'
import type { UserID } from '../tokens/identity.js'
import type { LoginLimiter } from './limiter.js'

export const MAX_NAME_LENGTH = 320

export interface Attempt {
  /** The client's address, or its /64; null where it is unknown. */
  readonly network: string | null
  /** Counts this attempt against a name for the account, or throws `TOO_MANY_ATTEMPTS`. */
  count(name: string): Promise<void>
  /** Whose account it is, once known, for the `login-failed` event. */
  userID: UserID | null
}

/** One name for all the spellings that some database takes for the same account. */
export function foldAccount(typed: string): string {
  return typed
    .normalize('NFKD')
    .replace(/[\p{M}\p{Cf}]/gu, '')
    .trim()
    .toUpperCase()
    .toLowerCase()
}

/** Runs one check of credentials under the login limiter. Success clears the counts, and a refusal is an event. */
export async function attemptLogin<User>(
  services: Services & { limiter: LoginLimiter | undefined },
  device: Device,
  check: (attempt: Attempt) => Promise<User>,
): Promise<User> {
  const { limiter } = services
  const counted: string[] = []
  const attempt: Attempt = {
    network: device.ip && networkOf(device.ip),
    userID: null,
    async count(name) {
      if (!limiter) return
      // Hashed, so that a key is short and Redis holds no name or address.
      const key = createHash('sha256').update(`${attempt.network} ${name}`).digest('hex')
      await orUnavailable(services, 'loginLimiter', () => limiter.consume(key).catch(toRefusal))
      counted.push(key)
    },
  }

  /** The outcome is known by now, and a limiter that fails must not change it. */
  async function settle(method: 'delete' | 'reward'): Promise<void> {
    try {
      await Promise.all(counted.map((key) => limiter?.[method]?.(key)))
    } catch (error) {
      services.log.error(`chowkidar-yoga: loginLimiter failed: ${describeError(error)}`)
    }
  }

  try {
    const user = await check(attempt)
    await settle('delete')
    return user
  } catch (error) {
    if (isUnavailable(error)) await settle('reward')
    else if (error instanceof AuthError) {
      emit(services, { type: 'login-failed', userID: attempt.userID, sessionID: null, ...device, reason: error.code })
    }
    throw error
  }
}

function toRefusal(rejection: unknown): never {
  const waitMs: unknown = Reflect.get(Object(rejection), 'msBeforeNext')
  if (typeof waitMs !== 'number') throw rejection
  throw new AuthError('TOO_MANY_ATTEMPTS', undefined, { retryAfter: Math.max(1, Math.ceil(waitMs / 1000)) })
}
