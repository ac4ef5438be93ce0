// Imported by name, so that an app's fake timers do not replace it.
import { setImmediate } from 'node:timers/promises'
import { inOwnTask, startTimer, within } from './timers.js'

const MAX_ITEMS = 50
/** How long a batch waits for the statement before it. A slow one must not hold up other sessions. */
const MAX_WAIT_MS = 20
/** A statement this old is stuck, and no sign of load. */
const STALLED_MS = 1000

interface Batch<Item, Answer> {
  items: Item[]
  /** Resolves when the batch takes no more items. */
  due: Promise<void>
  release(): void
  /** `answer` is null if the statement fails, and `early` undefined if it stalls. */
  shared?: { answer: Promise<Answer | null>; early: Promise<Answer | null | undefined> }
}

/** Gathers the reads that come together, or while a statement is under way, into one statement. */
export class Batches<Item, Answer extends object> {
  #open: Batch<Item, Answer> | undefined
  /** The last statement, while it is under way. */
  #latest: { startMs: number } | undefined

  constructor(private readonly runAll: (items: Item[]) => Promise<Answer>) {}

  /**
   * `pick` finds this caller's result in a shared answer. `alone` is asked where nobody else has joined, where the
   * statement fails or stalls, and where `pick` finds nothing. Only `runAll` runs in another caller's async context.
   */
  async join<Result>(
    item: Item,
    alone: () => Promise<Result>,
    pick: (answer: Answer) => Result | undefined,
  ): Promise<Result> {
    this.#open ??= this.#start()
    const batch = this.#open
    if (batch.items.push(item) === MAX_ITEMS) batch.release()
    await batch.due
    if (batch.items.length === 1) return this.#track(alone())
    batch.shared ??= this.#share(batch.items)
    const early = await batch.shared.early
    await inOwnTask()
    if (early !== undefined) return (early && pick(early)) ?? alone()
    const own = Promise.resolve(alone())
    const late = batch.shared.answer.finally(inOwnTask).then(async (answer) => (answer && pick(answer)) ?? own)
    return Promise.race([own, late])
  }

  #share(items: Item[]): NonNullable<Batch<Item, Answer>['shared']> {
    const answer = this.#track(this.runAll(items)).catch(() => null)
    return { answer, early: within(STALLED_MS, answer) }
  }

  #start(): Batch<Item, Answer> {
    const isBusy = this.#latest !== undefined && Date.now() - this.#latest.startMs < STALLED_MS
    let release = (): void => {}
    const due = new Promise<void>((resolve) => {
      const timer = isBusy ? startTimer(MAX_WAIT_MS, () => release()) : undefined
      release = () => {
        clearTimeout(timer)
        if (this.#open === batch) this.#open = undefined
        resolve()
      }
    })
    const batch = { items: [], due, release }
    if (!isBusy) void this.#releaseWhenQuiet(batch)
    return batch
  }

  /** As soon as a turn of the event loop brings no further call. */
  async #releaseWhenQuiet(batch: Batch<Item, Answer>): Promise<void> {
    let count: number
    do {
      count = batch.items.length
      await setImmediate()
    } while (batch.items.length > Math.max(count, 1))
    batch.release()
  }

  #track<Value>(query: Promise<Value>): Promise<Value> {
    // A query builder runs again at each call of its `then`.
    const statement = Promise.resolve(query)
    const latest = { startMs: Date.now() }
    const done = (): void => {
      if (this.#latest !== latest) return
      this.#latest = undefined
      if (this.#open) void this.#releaseWhenQuiet(this.#open)
    }
    this.#latest = latest
    statement.then(done, done)
    return statement
  }
}
