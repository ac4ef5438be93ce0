import { setImmediate } from 'node:timers/promises'
import { afterEach, beforeEach, vi } from 'vitest'
import { START } from '../support/clock.js'

const IDLE_TURNS = 3

let pending = 0
let queue = Promise.resolve()

/**
 * Puts the timers on the controlled clock too, for tests in which the plugin's own timers matter. WebCrypto is then the
 * only real wait. Its calls are counted and made to finish in order, so a seed always gives the same run.
 */
export function useVirtualTime() {
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'], now: START })
    for (const name of ['importKey', 'sign', 'verify']) {
      const real = crypto.subtle[name].bind(crypto.subtle)
      crypto.subtle[name] = (...args) => {
        pending++
        const result = queue.then(() => real(...args)).finally(() => pending--)
        queue = result.catch(() => {})
        return result
      }
    }
  })
  afterEach(() => {
    for (const name of ['importKey', 'sign', 'verify']) delete crypto.subtle[name]
    vi.useRealTimers()
  })
}

export function restartTime() {
  vi.clearAllTimers()
  vi.setSystemTime(START)
}

/** For the simulated parts. It ends only while the test calls `pass`. */
export function delay(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Lets this much time go by. The clock moves only when everything that is under way waits for it. */
export async function pass(ms) {
  let isOver = false
  setTimeout(() => {
    isOver = true
  }, ms)
  await untilIdle()
  while (!isOver) {
    vi.advanceTimersToNextTimer()
    await untilIdle()
  }
}

async function untilIdle() {
  for (let turns = 0; turns < IDLE_TURNS; turns++) {
    if (pending > 0 || process.getActiveResourcesInfo().includes('Immediate')) turns = 0
    await queue
    await setImmediate()
  }
}
