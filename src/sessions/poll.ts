import { describeError } from '../log.js'
import { SKEW_MS } from './revocations.js'
import type { Services } from './services.js'
import type { SessionStore } from './store.js'
import { Timeout } from './timeout.js'

const MAX_ROWS = 50_000
const MAX_SILENCE_MS = 60_000

/** Learns of other processes' revocations with one query per interval. */
export function pollRevocations(services: Services, store: SessionStore, intervalMs: number): void {
  const { revocations, timers } = services
  // Even with storeTimeout off, a silent connection must not stop the poll for good.
  const limitMs = services.settings.storeTimeoutMs === undefined ? MAX_SILENCE_MS : undefined
  const timeout = new Timeout(limitMs, (message) => services.log.error(message))
  let answeredMs = 0

  async function poll(): Promise<void> {
    const startMs = Date.now()
    try {
      // Polls overlap, because `revoked` is another server's time and its write may land late.
      const since = new Date(Math.max(answeredMs - SKEW_MS, startMs - revocations.keepMs))
      const ids = await timeout.of('store.revokedSince', store.revokedSince(since, MAX_ROWS))
      const oldest = ids.length === MAX_ROWS ? ids.at(-1) : undefined
      if (oldest && !revocations.has(oldest)) revocations.forgetUpTo(startMs)
      for (const id of ids) revocations.add(id)
      answeredMs = startMs
    } catch (error) {
      services.log.error(`chowkidar-yoga: revocationPoll failed and will try again: ${describeError(error)}`)
    }
    timers.after(startMs + intervalMs - Date.now(), poll)
  }

  timers.after(0, poll)
}
