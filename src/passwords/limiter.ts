import { LRUCache } from 'lru-cache'
import { hasMethods } from '../objects.js'
import { settingError } from '../settings/input.js'

/** The part of a `rate-limiter-flexible` limiter that the library calls. */
export interface LoginLimiter {
  /** Counts an attempt. Past the limit it rejects with `{ msBeforeNext }`; when broken, with an `Error`. */
  consume(key: string): Promise<unknown>
  delete(key: string): Promise<unknown>
  /** Takes back an attempt that the server did not judge. */
  reward?(key: string): Promise<unknown>
  /** Gives `{ remainingPoints }` for a key that has a count, and counts nothing. */
  get?(key: string): unknown
}

const MAX_ATTEMPTS = 10
const WINDOW_MS = 15 * 60_000
const MAX_KEYS = 100_000

export function resolveLimiter(option: LoginLimiter | false | undefined): LoginLimiter | undefined {
  if (option === false) return undefined
  if (option === undefined) return memoryLimiter()
  if (hasMethods(option, ['consume', 'delete'])) return option
  throw settingError('loginLimiter', 'must be a limiter from rate-limiter-flexible, or false.')
}

/** rate-limiter-flexible's own memory limiter holds a timer for every key, without a bound. */
function memoryLimiter(): LoginLimiter {
  // `maxSize` bounds the cache as `max` would, without allocating all of it at start-up.
  const windows = new LRUCache<string, { attempts: number; endMs: number }>({
    maxSize: MAX_KEYS,
    sizeCalculation: () => 1,
  })
  return {
    async consume(key) {
      const nowMs = Date.now()
      const known = windows.get(key)
      const window = known && nowMs < known.endMs ? known : { attempts: 0, endMs: nowMs + WINDOW_MS }
      if (window.attempts >= MAX_ATTEMPTS) return Promise.reject({ msBeforeNext: window.endMs - nowMs })
      window.attempts++
      return windows.set(key, window)
    },
    async get(key) {
      const window = windows.peek(key)
      return window && Date.now() < window.endMs ? { remainingPoints: MAX_ATTEMPTS - window.attempts } : null
    },
    async delete(key) {
      windows.delete(key)
    },
    async reward(key) {
      const window = windows.get(key)
      // An empty count must go, or a flood of unjudged attempts would push real counts out at no cost.
      if (window && --window.attempts === 0) windows.delete(key)
    },
  }
}
