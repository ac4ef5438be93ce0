// Imported by name, so that an app's fake timers do not replace it.
import { setImmediate } from 'node:timers/promises'
import { inOwnTask, startTimer } from './timers.js'

const MAX_ITEMS = 50
/** How long a batch waits for the statement before it. A slow one must not hold up other sessions. */
const MAX_WAIT_MS = 20
/** A statement this old is stuck, and no sign of load. */
const STALLED_MS = 1000

export type Outcome<Answer> =
  { kind: 'answered'; answer: Answer } | { kind: 'failed' } | { kind: 'stalled'; later: Promise<Outcome<Answer>> }

interface Batch<Item, Answer> {
  items: Item[]
  /** Resolves when the batch takes no more items. */
  due: Promise<void>
  release(): void
  outcome?: Promise<Outcome<Answer>>
}

/** Gathers the calls that come together, or while a statement is under way, into one statement. */
export class Batches<Item, Answer> {
  #open: Batch<Item, Answer> | undefined
  /** The last statement, while it is under way. */
  #latest: { startMs: number } | undefined

  constructor(private readonly runAll: (items: Item[]) => Promise<Answer>) {}

  /**
   * `pick` makes this caller's result out of a shared statement's outcome. Where nobody else has joined, the result is
   * that of `alone`. `runAll` is called in the first caller's async context, and the other two in this caller's.
   */
  async join<Result>(
    item: Item,
    alone: () => Promise<Result>,
    pick: (outcome: Outcome<Answer>) => Result | Promise<Result>,
  ): Promise<Result> {
    this.#open ??= this.#start()
    const batch = this.#open
    if (batch.items.push(item) === MAX_ITEMS) batch.release()
    await batch.due
    if (batch.items.length === 1) return this.#track(alone())
    batch.outcome ??= outcomeOf(this.#track(this.runAll(batch.items)))
    const outcome = await batch.outcome
    await inOwnTask()
    return pick(outcome)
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

function outcomeOf<Answer>(statement: Promise<Answer>): Promise<Outcome<Answer>> {
  const later = statement.then<Outcome<Answer>, Outcome<Answer>>(
    (answer) => ({ kind: 'answered', answer }),
    () => ({ kind: 'failed' }),
  )
  return new Promise((resolve) => {
    const timer = startTimer(STALLED_MS, () => resolve({ kind: 'stalled', later }))
    void later.then(resolve).finally(() => clearTimeout(timer))
  })
}
