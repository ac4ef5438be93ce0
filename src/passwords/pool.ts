import { AuthError } from '../errors.js'

const MAX_WAITING = 64

const waiting: (() => void)[] = []
let running = 0

/** Half of Node's thread pool. jose verifies tokens on the same threads, and logins must not starve it. */
function maxRunning(): number {
  const threads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || 4
  return Math.max(1, Math.floor(threads / 2))
}

/** Runs one password hash when a thread is free. The thread pool belongs to the process, so this queue does too. */
export async function inPool<Result>(work: () => Promise<Result>): Promise<Result> {
  if (running < maxRunning()) running++
  else if (waiting.length < MAX_WAITING) await new Promise<void>((start) => waiting.push(start))
  else throw new AuthError('AUTH_UNAVAILABLE', 'Too many logins are under way. Try again shortly.')
  try {
    return await work()
  } finally {
    const next = waiting.shift()
    if (next) next()
    else running--
  }
}
