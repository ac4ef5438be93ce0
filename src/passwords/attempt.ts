import { createHash } from 'node:crypto'
import { AuthError, isUnavailable } from '../errors.js'
import { networkOf } from '../forwarded/address.js'
import { type Device, emit, orUnavailable, type Runtime } from '../runtime.js'
import type { LoginLimiter } from '../settings/options.js'
import type { UserID } from '../tokens/identity.js'
import { domainForms } from '../users/domains.js'
import { describeError } from '../util/log.js'
import { property } from '../util/objects.js'

export const MAX_NAME_LENGTH = 320

export interface Attempt {
  /** What `networkOf` makes of the client's address; null where it is unknown. */
  readonly network: string | null
  /** Counts this attempt against names for the account, or throws `TOO_MANY_ATTEMPTS` and counts it nowhere. */
  count(...names: string[]): Promise<void>
  /** Whose account it is, once known, for the `login-failed` event. */
  userID: UserID | null
}

/** What becomes of an attempt's counts: they start afresh, lose this attempt, or stay. */
type Settlement = 'clear' | 'take-back' | 'keep'

export type AttemptResult<User> = ({ user: User } | { error: unknown }) & { counts: Settlement }

/** One name for all the spellings that some database takes for the same account. */
export function foldAccount(typed: string): string {
  const [unicode = typed] = domainForms(typed.trim())
  return unicode
    .normalize('NFKD')
    .replace(/[\p{M}\p{Cf}]/gu, '')
    .trim()
    .toUpperCase()
    .toLowerCase()
}

/** Runs one check of credentials under the login limiter. Success clears the counts. */
export function attemptLogin<User>(
  runtime: Runtime,
  device: Device,
  check: (attempt: Attempt) => Promise<User>,
): Promise<User> {
  return judgeLogin(runtime, device, async (attempt) => ({ user: await check(attempt), counts: 'clear' }))
}

/** For a check that decides what becomes of its counts. If it throws they stay, unless that is for an outage. */
export async function judgeLogin<User>(
  runtime: Runtime,
  device: Device,
  judge: (attempt: Attempt) => Promise<AttemptResult<User>>,
  attempt = new CountedAttempt(runtime, runtime.limiter, device.ip && networkOf(device.ip)),
): Promise<User> {
  const result = await judge(attempt).catch(
    (error: unknown): AttemptResult<User> => ({ error, counts: isUnavailable(error) ? 'take-back' : 'keep' }),
  )
  await attempt.settle(result.counts)
  if ('user' in result) return result.user
  const { error } = result
  if (error instanceof AuthError && error.code !== 'AUTH_UNAVAILABLE') {
    // Only an app's own check could throw that code, and listeners are typed without it.
    const reason = error.code === 'REAUTHENTICATION_REQUIRED' ? 'FORBIDDEN' : error.code
    emit(runtime, { type: 'login-failed', userID: attempt.userID, sessionID: null, ...device, reason })
  }
  throw error
}

/** With no network, the counts are the same from every address. */
export class CountedAttempt implements Attempt {
  userID: UserID | null = null
  readonly #counted: string[] = []

  constructor(
    private readonly runtime: Runtime,
    private readonly limiter: LoginLimiter | undefined,
    readonly network: string | null,
    private readonly limiterName = 'loginLimiter',
  ) {}

  async count(...names: string[]): Promise<void> {
    const { limiter } = this
    if (!limiter) return
    // Hashed, so that a key is short and Redis holds no name or address.
    const keys = names.map((name) => createHash('sha256').update(`${this.network} ${name}`).digest('hex'))
    try {
      await orUnavailable(this.runtime, this.limiterName, async () => {
        for (const key of await spentFirst(limiter, keys)) {
          await limiter.consume(key).catch(toRefusal)
          this.#counted.push(key)
        }
      })
    } catch (error) {
      // A refusal costs its sender nothing, so a flood of them under changing names would push real counts out.
      await this.settle('take-back')
      throw error
    }
  }

  /** The outcome is known by now, and a limiter that fails must not change it. */
  async settle(settlement: Settlement): Promise<void> {
    if (settlement === 'keep') return
    const method = settlement === 'clear' ? 'delete' : 'reward'
    try {
      await Promise.all(this.#counted.splice(0).map((key) => this.limiter?.[method]?.(key)))
    } catch (error) {
      this.runtime.log.error(`chowkidar-yoga: ${this.limiterName} failed: ${describeError(error)}`)
    }
  }
}

/**
 * A key that will refuse goes first, so that the others are never made. rate-limiter-flexible keeps a key that was
 * taken back to zero, and deleting it could erase the count of a parallel guess.
 */
async function spentFirst(limiter: LoginLimiter, keys: string[]): Promise<Iterable<string>> {
  if (keys.length < 2) return keys
  const states = await Promise.all(keys.map((key) => limiter.get?.(key)))
  return new Set([...keys.filter((_, index) => property(states[index], 'remainingPoints') === 0), ...keys])
}

function toRefusal(rejection: unknown): never {
  const waitMs = property(rejection, 'msBeforeNext')
  if (typeof waitMs !== 'number') throw rejection
  throw new AuthError('TOO_MANY_ATTEMPTS', undefined, { retryAfter: Math.max(1, Math.ceil(waitMs / 1000)) })
}
