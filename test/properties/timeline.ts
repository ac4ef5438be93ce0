import { vi } from 'vitest'

/**
 * Runs tasks side by side on the controlled clock. Only one runs at any moment, until it sleeps or ends, so a seed always
 * gives the same order although signing is asynchronous.
 */
export class Timeline {
  /** The `state` of the task that is running. */
  current
  #waiting = []
  #turn

  spawn(work, state = {}) {
    const wake = () => work().then(this.#handBack, (error) => this.#turn.reject(error))
    this.#enqueue(Date.now(), state, wake)
  }

  /** Even a sleep of 0 lets the other tasks of this moment go first. */
  sleep(ms) {
    return new Promise((wake) => {
      this.#enqueue(Date.now() + Math.max(ms, 0), this.current, wake)
      this.#handBack()
    })
  }

  /** Lets the other tasks run until one of them has called the function that `listen` is given. */
  waitFor(listen) {
    const state = this.current
    return new Promise((wake) => {
      new Promise(listen).then(() => this.#enqueue(Date.now(), state, wake))
      this.#handBack()
    })
  }

  /** Sleeps until every other task has ended. */
  async settle() {
    while (this.#waiting.length > 0) await this.sleep(this.#waiting.at(-1).atMs - Date.now())
  }

  async run(main) {
    this.spawn(main)
    while (this.#waiting.length > 0) {
      const { atMs, state, wake } = this.#waiting.shift()
      vi.setSystemTime(atMs)
      this.current = state
      await new Promise((resolve, reject) => {
        this.#turn = { resolve, reject }
        wake()
      })
    }
  }

  #handBack = () => this.#turn.resolve()

  #enqueue(atMs, state, wake) {
    this.#waiting.splice(this.#waiting.findLastIndex((task) => task.atMs <= atMs) + 1, 0, { atMs, state, wake })
  }
}
