import type { SessionStore } from '../stores/store.js'
import { processWide } from '../util/copies.js'
import { inOwnTask, startTimer } from '../util/timers.js'

/** The first pause where `storeTimeout` is off. A silent connection must not shut a session out for good. */
const USUAL_PAUSE_MS = 10_000

/** One session's renewals that want to write. */
interface Line {
  isTaken: boolean
  /** The oldest first. */
  waiting: Set<() => void>
  unansweredWrites: number
}

/**
 * `renew`, with one write under way for a session in this process. A write to a row that the app has locked keeps its
 * connection, so a browser that goes on asking would drain the pool. The others wait here, and take none. After a write
 * that hangs, the next starts after a pause, which doubles with each that is unanswered.
 */
export function oneWriteAtATime(store: SessionStore, timeoutMs: number | undefined): SessionStore['renew'] {
  const lines = processWide('renewal writes', () => new Map<string, Line>())

  return async (id, generation, changes) => {
    const line = lines.get(id) ?? { isTaken: false, waiting: new Set(), unansweredWrites: 0 }
    lines.set(id, line)
    if (line.isTaken) await turnIn(line, timeoutMs)
    line.isTaken = true

    let hasTurn = true
    const handOn = (): void => {
      if (!hasTurn) return
      hasTurn = false
      const [next] = line.waiting
      line.isTaken = next !== undefined
      next?.()
    }
    const timer = startTimer((timeoutMs ?? USUAL_PAUSE_MS) * 2 ** line.unansweredWrites++, handOn)
    try {
      return await store.renew(id, generation, changes)
    } finally {
      clearTimeout(timer)
      handOn()
      if (--line.unansweredWrites === 0 && !line.isTaken) lines.delete(id)
    }
  }
}

/** Never settles for a request that `storeTimeout` has answered meanwhile. */
function turnIn({ waiting }: Line, timeoutMs: number | undefined): Promise<void> {
  return new Promise<void>((resolve) => {
    const timer = timeoutMs === undefined ? undefined : startTimer(timeoutMs, () => waiting.delete(start))
    const start = (): void => {
      clearTimeout(timer)
      waiting.delete(start)
      resolve()
    }
    waiting.add(start)
  }).then(inOwnTask)
}
