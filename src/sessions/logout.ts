import { AuthError } from '../errors.js'
import type { Runtime } from '../runtime.js'
import { describeError } from '../util/log.js'

/** Five minutes in all, which covers a restart or a failover of the database. */
const RETRY_DELAYS_MS = [1, 2, 4, 8, 15, 30, 60, 60, 60, 60].map((seconds) => seconds * 1000)

/**
 * Runs the write that ends these sessions. If it fails, this process refuses them all the same and tries again in the
 * background, and the caller gets an error.
 */
export async function writeLogout(
  runtime: Runtime,
  sessionIDs: readonly string[],
  write: () => Promise<void>,
): Promise<void> {
  const { revocations, timers } = runtime

  async function attempt(count: number): Promise<boolean> {
    try {
      await write()
      for (const id of sessionIDs) revocations.unstored.release(id)
      return true
    } catch (error) {
      for (const id of sessionIDs) revocations.unstored.hold(id)
      const delayMs = RETRY_DELAYS_MS[count]
      if (delayMs !== undefined) timers.after(delayMs, () => attempt(count + 1))
      const outlook = delayMs === undefined ? 'again, so only this process refuses its session' : 'and will be retried'
      runtime.log.error(`chowkidar-yoga: a logout failed ${outlook}: ${describeError(error)}`)
      return false
    }
  }

  // The write may take long, and copies of the cookies must not work meanwhile.
  for (const id of sessionIDs) revocations.add(id)
  // A repeated logout tries once, and starts no second series of retries.
  const isRepeat = sessionIDs.every((id) => revocations.unstored.isHeld(id))
  if (await attempt(isRepeat ? RETRY_DELAYS_MS.length : 0)) return
  throw new AuthError(
    'AUTH_UNAVAILABLE',
    'The logout could not be stored, so other servers may still accept this session.',
  )
}
