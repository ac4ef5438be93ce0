import { LRUCache } from 'lru-cache'
import { settingError } from '../settings/input.js'
import type { LoginLimiter } from '../settings/options.js'
import { hasMethods, isObject, property } from '../util/objects.js'

const MAX_KEYS = 100_000

export const LIMITER_METHODS = ['consume', 'delete', 'reward', 'get'] as const

export function resolveLimiter(
  option: LoginLimiter | false | undefined,
  name = 'loginLimiter',
): LoginLimiter | undefined {
  if (option === false) return undefined
  if (option === undefined) return memoryLimiter()
  if (hasMethods(option, ['consume', 'delete'])) return option
  const members = property(option, '_limiters')
  if (Array.isArray(members)) return unionLimiter(option, members)
  throw settingError(
    name,
    `must be a limiter from rate-limiter-flexible${name === 'loginLimiter' ? ', or false' : ''}.`,
  )
}

/** A `RateLimiterUnion` can only consume, and rejects with the rejections of its members, by their key prefixes. */
function unionLimiter(union: LoginLimiter, members: LoginLimiter[]): LoginLimiter {
  const onAll = (method: 'delete' | 'reward' | 'get', key: string): Promise<unknown[]> =>
    Promise.all(members.map((member) => member[method]?.(key)))
  return {
    consume: (key) =>
      union.consume(key).catch((rejection: unknown) => {
        const reasons: unknown[] = isObject(rejection) && !(rejection instanceof Error) ? Object.values(rejection) : []
        const waitsMs = reasons.map((reason) => property(reason, 'msBeforeNext')).filter((ms) => typeof ms === 'number')
        throw waitsMs.length > 0 ? { msBeforeNext: Math.max(...waitsMs) } : (reasons[0] ?? rejection)
      }),
    delete: (key) => onAll('delete', key),
    reward: (key) => onAll('reward', key),
    get: async (key) => (await onAll('get', key)).find((state) => property(state, 'remainingPoints') === 0),
  }
}

/**
 * rate-limiter-flexible's own memory limiter holds a timer for every key, without a bound.
 * When this one is full it forgets the least recently tried count, or else fails for new keys until a count expires.
 */
export function memoryLimiter(
  maxAttempts = 10,
  windowMs = 15 * 60_000,
  whenFull: 'forget' | 'fail' = 'forget',
): LoginLimiter {
  // `maxSize` bounds the cache as `max` would, without allocating all of it at start-up.
  const windows = new LRUCache<string, { attempts: number; endMs: number }>({
    maxSize: MAX_KEYS,
    sizeCalculation: () => 1,
  })
  return {
    async consume(key) {
      const nowMs = Date.now()
      const known = windows.get(key)
      const window = known && nowMs < known.endMs ? known : { attempts: 0, endMs: nowMs + windowMs }
      if (window.attempts >= maxAttempts) return Promise.reject({ msBeforeNext: window.endMs - nowMs })
      if (whenFull === 'fail' && !known && windows.size >= MAX_KEYS) {
        const [oldest] = windows.rvalues()
        if (oldest && nowMs < oldest.endMs)
          throw new Error(`${MAX_KEYS} accounts have live counts, and none may be forgotten.`)
      }
      window.attempts++
      return windows.set(key, window)
    },
    async get(key) {
      const window = windows.peek(key)
      return window && Date.now() < window.endMs ? { remainingPoints: maxAttempts - window.attempts } : null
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
