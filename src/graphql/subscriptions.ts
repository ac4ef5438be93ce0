import type { ExecutionResult } from 'graphql'
import { AuthError, isUnavailable } from '../errors.js'
import type { Operation } from '../http/operation.js'
import { describeError } from '../log.js'
import { Follower } from '../sessions/follower.js'
import type { Services } from '../sessions/services.js'

type Step = IteratorResult<ExecutionResult>

const DONE: Step = { done: true, value: undefined }
const RETRY_MS = 1000
/** How long events are held back while the store fails, before the subscription gives up. */
const MAX_OUTAGE_MS = 60_000

/** Ties a logged-in subscription to its session. Any other result passes unchanged. */
export function followSubscription<Result extends object>(operation: Operation, result: Result): Result {
  operation.isStreaming = true
  const { identity, visit } = operation
  if (!identity || !(Symbol.asyncIterator in result)) return result
  const source = (result as AsyncIterable<ExecutionResult>)[Symbol.asyncIterator]()
  const follower = operation.follower ?? new Follower(visit.runtime, identity)
  return new SessionStream(visit.runtime, operation, follower, identity.sessionID, source) as object as Result
}

interface Outage {
  sinceMs: number
  over: Promise<void>
  end(): void
}

function startOutage(): Outage {
  let end = (): void => {}
  const over = new Promise<void>((resolve) => {
    end = resolve
  })
  return { sinceMs: Date.now(), over, end }
}

/** Passes events on while the session is known to be live. Its last event says why it ended. */
class SessionStream implements AsyncIterableIterator<ExecutionResult> {
  #isOver = false
  #lastError: AuthError | undefined
  #outage: Outage | undefined
  #checking: Promise<void> | undefined
  #stopWatching: (() => void) | undefined
  #cancelTimer: (() => void) | undefined
  /** Calls to `next` that are waiting, for the source or for the store. */
  readonly #waiting = new Set<() => void>()

  constructor(
    private readonly services: Services,
    private readonly operation: Operation,
    private readonly follower: Follower,
    private readonly sessionID: string,
    private readonly source: AsyncIterator<ExecutionResult>,
  ) {}

  [Symbol.asyncIterator](): this {
    return this
  }

  async next(): Promise<Step> {
    try {
      if (!this.#isOver && !this.#stopWatching) {
        this.#stopWatching = this.services.revocations.watch(this.sessionID, () =>
          this.#end(new AuthError('UNAUTHENTICATED')),
        )
        await this.#untilConfirmed()
      }
      const step = this.#isOver ? undefined : await this.#unlessEnded(this.source.next())
      if (step?.done) this.#end()
      // The timer may be late, and an event must not pass on a check that is overdue.
      else await this.#untilConfirmed()
      if (step && !this.#isOver) return step
    } catch (error) {
      this.#end()
      throw error
    }
    const error = this.#lastError
    this.#lastError = undefined
    return error ? { done: false, value: { errors: [error] } } : DONE
  }

  async return(): Promise<Step> {
    this.#end()
    this.#lastError = undefined
    return DONE
  }

  async throw(error: unknown): Promise<Step> {
    this.#end()
    throw error
  }

  async #untilConfirmed(): Promise<void> {
    if (!this.#isOver && !this.#outage) await this.#unlessEnded(this.#check())
    while (!this.#isOver && this.#outage) await this.#unlessEnded(this.#outage.over)
  }

  /** Resolves with undefined as soon as the stream ends. `Promise.race` would leak a handler for each event. */
  #unlessEnded<Value>(promise: Promise<Value>): Promise<Value | undefined> {
    return new Promise((resolve, reject) => {
      const wake = (): void => resolve(undefined)
      this.#waiting.add(wake)
      promise.then(resolve, reject).finally(() => this.#waiting.delete(wake))
    })
  }

  #check(): Promise<void> {
    this.#checking ??= this.#read().finally(() => {
      this.#checking = undefined
    })
    return this.#checking
  }

  async #read(): Promise<void> {
    const { operation } = this
    try {
      const identity = await this.follower.current()
      if (!identity) throw new AuthError('UNAUTHENTICATED')
      const isNews = identity !== operation.identity || this.#outage !== undefined
      if (isNews) {
        operation.update(identity)
        await operation.reauthorize?.()
      }
      this.#outage?.end()
      this.#outage = undefined
      if (isNews || !this.#cancelTimer) this.#checkAgainIn(identity.expiresMs - Date.now())
    } catch (error) {
      if (!(error instanceof AuthError)) return this.#fail(error)
      if (!isUnavailable(error)) return this.#end(error)
      this.#outage ??= startOutage()
      if (Date.now() - this.#outage.sinceMs >= MAX_OUTAGE_MS) return this.#end(error)
      this.#checkAgainIn(RETRY_MS)
    }
  }

  #checkAgainIn(delayMs: number): void {
    this.#cancelTimer?.()
    if (this.#isOver) return
    this.#cancelTimer = this.services.timers.after(delayMs, () => {
      this.#cancelTimer = undefined
      void this.#check()
    })
  }

  #fail(error: unknown): void {
    this.services.log.error(`chowkidar-yoga: a subscription's allow() threw: ${describeError(error)}`)
    this.#end(new AuthError('FORBIDDEN'))
  }

  #end(error?: AuthError): void {
    if (this.#isOver) return
    this.#isOver = true
    this.#lastError = error
    this.#stopWatching?.()
    this.#cancelTimer?.()
    for (const wake of this.#waiting) wake()
    // Not awaited: a generator finishes its `return` only after its next event.
    new Promise((resolve) => resolve(this.source.return?.())).catch((failure: unknown) => {
      this.services.log.error(`chowkidar-yoga: a subscription's source failed to stop: ${describeError(failure)}`)
    })
  }
}
