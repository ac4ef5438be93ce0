/** Node fires a longer timeout at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1

/** Timers that keep no process alive and that `dispose()` stops together. */
export class Timers {
  readonly #running = new Set<NodeJS.Timeout>()
  #isDisposed = false

  /** Returns the function that cancels the timer. */
  after(delayMs: number, callback: () => void): () => void {
    if (this.#isDisposed) return () => {}
    const cancel = (): void => {
      clearTimeout(timer)
      this.#running.delete(timer)
    }
    const timer = setTimeout(
      () => {
        cancel()
        callback()
      },
      Math.min(Math.max(delayMs, 0), MAX_DELAY_MS),
    )
    this.#running.add(timer.unref())
    return cancel
  }

  dispose(): void {
    this.#isDisposed = true
    this.#running.forEach(clearTimeout)
    this.#running.clear()
  }
}
