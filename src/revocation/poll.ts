import { setTimeout as sleep } from 'node:timers/promises'
import type { Settings } from '../settings/settings.js'
import type { SessionStore } from '../stores/store.js'
import { describeError, type Log } from '../util/log.js'
import { Timeout } from '../util/timeout.js'
import { inOwnTask, type Timers, within } from '../util/timers.js'
import { SKEW_MS } from './list.js'
import type { Revocations } from './revocations.js'

const MAX_ROWS = 50_000
const MAX_SILENCE_MS = 60_000
/** How long requests wait for a poll that is overdue. Access tokens must go on working while the store hangs. */
const MAX_WAIT_MS = 1000
/** A timer that is due fires before one that is set for this long. */
const TIMER_TURN_MS = 2

/**
 * Learns of other processes' revocations with one query per interval. A timer drives it. Where timers die with their
 * request, or the process was frozen, the first request after the interval does, and requests wait for that answer.
 */
export class RevocationPoll {
  #dueMs = Date.now()
  #answeredMs = 0
  #running: { startMs: number; isOverdue: boolean; done: Promise<void> } | undefined
  #cancelTimer: (() => void) | undefined

  constructor(
    private readonly runtime: { settings: Settings; revocations: Revocations; timers: Timers; log: Log },
    private readonly store: SessionStore,
    private readonly intervalMs: number,
    private readonly hasTimers: boolean,
  ) {
    this.#schedule()
  }

  /** What a request must wait for before it believes an access token. Usually nothing. */
  catchUp(): Promise<void> | undefined {
    return Date.now() >= this.#dueMs ? this.#pollUnlessTimerDoes() : this.#overduePoll()
  }

  async #pollUnlessTimerDoes(): Promise<void> {
    const dueMs = this.#dueMs
    if (this.hasTimers) await sleep(TIMER_TURN_MS)
    if (this.#dueMs === dueMs) this.#start(true)
    await this.#overduePoll()
  }

  #overduePoll(): Promise<void> | undefined {
    const running = this.#running
    const waitMs = running?.isOverdue ? running.startMs + MAX_WAIT_MS - Date.now() : 0
    if (!running || waitMs <= 0) return undefined
    return within(waitMs, running.done).then(inOwnTask)
  }

  #start(isOverdue: boolean): void {
    const startMs = Date.now()
    this.#dueMs = startMs + this.intervalMs
    this.#schedule()
    // An overdue poll does not wait for the last one, which may have died with its request.
    if (this.#running && !isOverdue) return
    const done = this.#poll(startMs).finally(() => {
      if (this.#running?.done === done) this.#running = undefined
    })
    this.#running = { startMs, isOverdue, done }
  }

  #schedule(): void {
    if (!this.hasTimers) return
    this.#cancelTimer?.()
    this.#cancelTimer = this.runtime.timers.after(this.#dueMs - Date.now(), () =>
      this.#start(Date.now() > this.#dueMs + MAX_WAIT_MS),
    )
  }

  async #poll(startMs: number): Promise<void> {
    const { runtime } = this
    const { revocations } = runtime
    // Even with storeTimeout off, a silent connection must not stop the poll for good.
    const limitMs = runtime.settings.storeTimeoutMs === undefined ? MAX_SILENCE_MS : undefined
    const timeout = new Timeout(limitMs, (message) => runtime.log.error(message))
    try {
      // Polls overlap, because `revoked` is another server's time and its write may land late.
      const since = new Date(Math.max(this.#answeredMs - SKEW_MS, startMs - revocations.keepMs))
      const ids = await timeout.of('store.revokedSince', this.store.revokedSince(since, MAX_ROWS))
      const oldest = ids.length === MAX_ROWS ? ids.at(-1) : undefined
      if (oldest && !revocations.has(oldest)) revocations.forgetUpTo(startMs)
      for (const id of ids) revocations.add(id)
      this.#answeredMs = Math.max(this.#answeredMs, startMs)
    } catch (error) {
      runtime.log.error(`chowkidar-yoga: revocationPoll failed and will try again: ${describeError(error)}`)
    }
  }
}
