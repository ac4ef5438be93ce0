// Imported by name, so that an app's fake timers do not replace it.
import { nextTick } from 'node:process'
import { startTimer } from './timers.js'

const MAX_ITEMS = 50
/** How long a batch waits for the statement before it. A slow one must not hold up other sessions. */
const MAX_WAIT_MS = 20
/** A statement this old is stuck, and no sign of load. */
export const STALLED_MS = 1000

interface Batch<Item, Answer> {
  items: Item[]
  /** Resolves when the batch takes no more items. */
  due: Promise<void>
  release(): void
  answer?: Promise<Answer>
}

/** Gathers the calls of one tick, and those that come while a statement is under way, into one statement. */
export class Batches<Item, Answer> {
  #open: Batch<Item, Answer> | undefined
  /** The last statement, while it is under way. */
  #latest: { startMs: number } | undefined

  constructor(private readonly runAll: (items: Item[]) => Promise<Answer>) {}

  /**
   * `pick` makes this caller's result out of a shared answer. Where nobody else has joined, the result is that of
   * `alone`. The shared statement runs in the first caller's async context, and `pick` in this caller's.
   */
  async join<Result>(
    item: Item,
    alone: () => Promise<Result>,
    pick: (shared: Promise<Answer>) => Promise<Result>,
  ): Promise<Result> {
    this.#open ??= this.#start()
    const batch = this.#open
    if (batch.items.push(item) === MAX_ITEMS) batch.release()
    await batch.due
    if (batch.items.length === 1) return this.#track(alone())
    batch.answer ??= this.#track(this.runAll(batch.items))
    return pick(batch.answer)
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
    if (!isBusy) nextTick(release)
    return batch
  }

  #track<Value>(query: Promise<Value>): Promise<Value> {
    // A query builder runs again at each call of its `then`.
    const statement = Promise.resolve(query)
    const latest = { startMs: Date.now() }
    const done = (): void => {
      if (this.#latest !== latest) return
      this.#latest = undefined
      this.#open?.release()
    }
    this.#latest = latest
    statement.then(done, done)
    return statement
  }
}
