import { within } from '../util/timers.js'
import { FairQueue, type Sender } from './queue.js'

const MAX_WAITING = 64
const MAX_LOAN_MS = 5000

/** The app's own calls of `hashPassword` and `verifyPassword`, which name no client. */
export const APP = Symbol('app')

/** Half of Node's thread pool. jose verifies tokens on the same threads, and logins must not starve it. */
function maxRunning(): number {
  const threads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || 4
  return Math.max(1, Math.floor(threads / 2))
}

/** The thread pool belongs to the process, so all instances share its queue. */
const pool = new FairQueue(maxRunning, MAX_WAITING)

/** Runs one password hash when a thread is free. */
export function inPool<Result>(sender: Sender, work: () => Promise<Result>): Promise<Result> {
  return pool.run(sender, work)
}

/** For the app's code. If that hangs, or waits for the pool itself, it goes on without its thread. */
export async function lendThread<Result>(sender: Sender, work: () => Promise<Result>): Promise<Result> {
  const { answer } = await inPool(sender, async () => {
    const answer = work()
    await within(MAX_LOAN_MS, answer).catch(() => {})
    return { answer }
  })
  return answer
}
