import type { ExecutionResult } from 'graphql'
import { AuthError, isUnavailable } from '../errors.js'
import type { Operation } from '../request/operation.js'
import type { Runtime } from '../runtime.js'
import { believedUntilMs, isBelieved } from '../sessions/recheck.js'
import type { Identity } from '../tokens/identity.js'
import { describeError } from '../util/log.js'

type Step = IteratorResult<ExecutionResult>

/** Events pass only while `live`. `authorized` is the identity that `allow` last accepted. */
type State =
  | { name: 'unstarted' }
  | { name: 'checking' }
  | { name: 'live'; authorized: Identity; cancelTimer(): void }
  | { name: 'outage'; cancelTimer(): void }
  | { name: 'ended'; unreported: AuthError | undefined }

const DONE: Step = { done: true, value: undefined }
const FIRST_RETRY_MS = 1000
/** How long events are held back while the store fails, before the subscription gives up. */
const MAX_OUTAGE_MS = 60_000

/** Ties a logged-in subscription to its session. Any other result passes unchanged. */
export function followSubscription<Result extends object>(operation: Operation, result: Result): Result {
  if (!(Symbol.asyncIterator in result)) return result
  operation.phase = 'streaming'
  const { startedAs, identity, caller } = operation
  // The session may have ended while `subscribe` ran, and that must not leave the stream unwatched.
  const subscriber = startedAs ?? identity
  if (!subscriber) return result
  const source = (result as AsyncIterable<ExecutionResult>)[Symbol.asyncIterator]()
  return new SessionStream(caller.runtime, operation, subscriber, source) as object as Result
}

/** Passes events on while the session is known to be live. Its last event says why it ended. */
class SessionStream implements AsyncIterableIterator<ExecutionResult> {
  #state: State = { name: 'unstarted' }
  #stopWatching = (): void => {}
  /** Calls to `next` that wait, for the source or for a check. Each is told of every change of state. */
  readonly #listeners = new Set<() => void>()

  constructor(
    private readonly runtime: Runtime,
    private readonly operation: Operation,
    private readonly subscriber: Identity,
    private readonly source: AsyncIterator<ExecutionResult>,
  ) {}

  [Symbol.asyncIterator](): this {
    return this
  }

  async next(): Promise<Step> {
    try {
      if (this.#is('unstarted')) this.#start()
      await this.#untilSettled()
      const step = this.#is('ended') ? undefined : await this.#unlessEnded(this.source.next())
      if (step?.done) this.#end()
      // The timer may be late, and an event must not pass on a check that is overdue.
      else if (this.#state.name === 'live' && !this.#holds(this.#state.authorized)) void this.#check()
      await this.#untilSettled()
      if (step && !this.#is('ended')) return step
    } catch (error) {
      this.#end()
      throw error
    }
    const error = this.#state.name === 'ended' && this.#state.unreported
    this.#state = { name: 'ended', unreported: undefined }
    return error ? { done: false, value: { errors: [error] } } : DONE
  }

  async return(): Promise<Step> {
    this.#end()
    this.#state = { name: 'ended', unreported: undefined }
    return DONE
  }

  async throw(error: unknown): Promise<Step> {
    this.#end()
    throw error
  }

  #is(...names: State['name'][]): boolean {
    return names.includes(this.#state.name)
  }

  #holds(authorized: Identity): boolean {
    return authorized === this.operation.caller.identity && isBelieved(this.runtime, authorized)
  }

  #start(): void {
    const { sessionID } = this.subscriber
    this.#stopWatching = this.runtime.revocations.watch(sessionID, () => this.#end(new AuthError('UNAUTHENTICATED')))
    if (this.#holds(this.subscriber)) this.#goLive(this.subscriber)
    else void this.#check()
  }

  #goLive(authorized: Identity): void {
    const delayMs = believedUntilMs(this.runtime, authorized) - Date.now()
    this.#enter({ name: 'live', authorized, cancelTimer: this.runtime.timers.after(delayMs, () => this.#check()) })
  }

  /** `outageSinceMs` is the time of the first failure, where this check follows one. */
  async #check(outageSinceMs?: number): Promise<void> {
    const { operation, runtime } = this
    const before = this.#state
    this.#enter({ name: 'checking' })
    try {
      await operation.caller.confirm()
      const { identity } = operation.caller
      if (identity?.sessionID !== this.subscriber.sessionID) throw new AuthError('UNAUTHENTICATED')
      if (before.name !== 'live' || identity !== before.authorized) {
        operation.update(identity)
        await operation.reauthorize?.()
      }
      if (!this.#is('ended')) this.#goLive(identity)
    } catch (error) {
      if (!(error instanceof AuthError)) return this.#fail(error)
      const sinceMs = outageSinceMs ?? Date.now()
      if (!isUnavailable(error) || this.#is('ended') || Date.now() - sinceMs >= MAX_OUTAGE_MS) return this.#end(error)
      // Each pause is as long as the outage so far, so thousands of subscriptions do not hammer a store that is down.
      const outageMs = Date.now() - sinceMs
      const pauseMs = Math.min(Math.max(outageMs, FIRST_RETRY_MS), MAX_OUTAGE_MS - outageMs)
      this.#enter({ name: 'outage', cancelTimer: runtime.timers.after(pauseMs, () => this.#check(sinceMs)) })
    }
  }

  #enter(state: State): void {
    if ('cancelTimer' in this.#state) this.#state.cancelTimer()
    this.#state = state
    for (const listener of this.#listeners) listener()
  }

  /** Until the stream is live or has ended. */
  #untilSettled(): Promise<void> | undefined {
    if (this.#is('live', 'ended')) return undefined
    return new Promise((resolve) => {
      const listener = (): void => {
        if (this.#is('live', 'ended') && this.#listeners.delete(listener)) resolve()
      }
      this.#listeners.add(listener)
    })
  }

  /** Resolves with undefined as soon as the stream ends. `Promise.race` would leak a handler for each event. */
  #unlessEnded(pending: Promise<Step>): Promise<Step | undefined> {
    return new Promise((resolve, reject) => {
      const listener = (): void => {
        if (this.#is('ended')) resolve(undefined)
      }
      this.#listeners.add(listener)
      pending.then(resolve, reject).finally(() => this.#listeners.delete(listener))
    })
  }

  #fail(error: unknown): void {
    this.runtime.log.error(`chowkidar-yoga: a subscription's allow() threw: ${describeError(error)}`)
    this.#end(new AuthError('FORBIDDEN'))
  }

  #end(error?: AuthError): void {
    if (this.#is('ended')) return
    this.#stopWatching()
    this.#enter({ name: 'ended', unreported: error })
    // Not awaited: a generator finishes its `return` only after its next event.
    new Promise((resolve) => resolve(this.source.return?.())).catch((failure: unknown) => {
      this.runtime.log.error(`chowkidar-yoga: a subscription's source failed to stop: ${describeError(failure)}`)
    })
  }
}
