import { AuthError } from '../errors.js'

const MAX_WAITING = 64

/** Whose work it is: a client's network, null where that is unknown, or `APP`. */
export type Sender = string | null | typeof APP

/** The app's own calls of `hashPassword` and `verifyPassword`, which name no client. */
export const APP = Symbol('app')

interface Waiter {
  start(): void
  refuse(error: AuthError): void
}

/** One queue for each sender that has work waiting, in the order of their next turns. */
const queues = new Map<Sender, Waiter[]>()
let running = 0

/** Half of Node's thread pool. jose verifies tokens on the same threads, and logins must not starve it. */
function maxRunning(): number {
  const threads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || 4
  return Math.max(1, Math.floor(threads / 2))
}

/**
 * Runs one password hash when a thread is free, with senders served round-robin. The thread pool belongs to the
 * process, so these queues do too.
 */
export async function inPool<Result>(sender: Sender, work: () => Promise<Result>): Promise<Result> {
  if (running < maxRunning()) running++
  else await new Promise<void>((start, refuse) => enqueue(sender, { start, refuse }))
  try {
    return await work()
  } finally {
    startNext()
  }
}

/** Past the limit, the longest queue loses its newest entry. In a tie that is the newcomer, which has waited least. */
function enqueue(sender: Sender, waiter: Waiter): void {
  const own = queues.get(sender) ?? []
  own.push(waiter)
  queues.set(sender, own)
  const all = [...queues.values()]
  if (all.reduce((sum, { length }) => sum + length, 0) <= MAX_WAITING) return
  const longest = all.reduce((most, each) => (each.length > most.length ? each : most), own)
  longest.pop()?.refuse(new AuthError('AUTH_UNAVAILABLE', 'Too many logins are under way. Try again shortly.'))
  if (own.length === 0) queues.delete(sender)
}

function startNext(): void {
  const [next] = queues
  if (!next) {
    running--
    return
  }
  const [sender, queue] = next
  queues.delete(sender)
  queue.shift()?.start()
  if (queue.length > 0) queues.set(sender, queue)
}
