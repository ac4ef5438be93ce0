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
   * `pick` takes this caller's result out of a shared answer. Where it gives undefined or fails, and where nobody else
   * has joined, the result is that of `alone`. The shared statement runs in the first caller's async context.
   */
  async join<Result>(
    item: Item,
    alone: () => Promise<Result>,
    pick: (shared: Promise<Answer>) => Promise<Result | undefined>,
  ): Promise<Result> {
    this.#open ??= this.#start()
    const batch = this.#open
    if (batch.items.push(item) === MAX_ITEMS) batch.release()
    await batch.due
    if (batch.items.length === 1) return this.#track(alone())
    batch.answer ??= this.#track(this.runAll(batch.items))
    return (await pick(batch.answer).catch(() => undefined)) ?? alone()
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
    if (!isBusy) process.nextTick(release)
    return batch
  }

  #track<Value>(statement: Promise<Value>): Promise<Value> {
    const latest = { startMs: Date.now() }
    const done = (): void => {
      if (this.#latest !== latest) return
      this.#latest = undefined
      this.#open?.release()
    }
    this.#latest = latest
    Promise.resolve(statement).then(done, done)
    return statement
  }
}
