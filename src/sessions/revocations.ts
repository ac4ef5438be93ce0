import type { Identity } from '../tokens/identity.js'

const MAX_ENTRIES = 100_000
/** A server whose clock is ahead issues tokens that last that much longer here. */
export const SKEW_MS = 60_000

/** The sessions that this process knows to have ended, for as long as their access tokens can last. */
export class Revocations {
  readonly #endedMs = new Map<string, number>()
  readonly #watchers = new Map<string, Set<() => void>>()
  #forgottenUpToMs = Number.NEGATIVE_INFINITY

  constructor(
    private longestLifetimeMs: number,
    private readonly leewayMs: number,
  ) {}

  get keepMs(): number {
    return this.longestLifetimeMs + this.leewayMs + SKEW_MS
  }

  has(sessionID: string): boolean {
    const endedMs = this.#endedMs.get(sessionID)
    return endedMs !== undefined && Date.now() < endedMs + this.keepMs
  }

  /** Whether a verified access token must not be believed. */
  refuses({ sessionID, issuedMs, expiresMs }: Identity): boolean {
    // Another server, or this one before a restart, may issue longer tokens than this one does.
    this.longestLifetimeMs = Math.max(this.longestLifetimeMs, expiresMs - issuedMs)
    return issuedMs <= this.#forgottenUpToMs || this.has(sessionID)
  }

  add(sessionID: string): void {
    if (this.has(sessionID)) return
    const nowMs = Date.now()
    this.#endedMs.delete(sessionID)
    this.#endedMs.set(sessionID, nowMs)
    for (const [oldest, endedMs] of this.#endedMs) {
      const isNeeded = nowMs < endedMs + this.keepMs
      if (isNeeded && this.#endedMs.size <= MAX_ENTRIES) break
      if (isNeeded) this.forgetUpTo(endedMs)
      this.#endedMs.delete(oldest)
    }
    for (const watcher of [...(this.#watchers.get(sessionID) ?? [])]) watcher()
  }

  /** Admits that the list is incomplete up to this time. Older access tokens must renew, which reads their rows. */
  forgetUpTo(timeMs: number): void {
    this.#forgottenUpToMs = Math.max(this.#forgottenUpToMs, timeMs)
  }

  /** Calls back when the session ends. Returns the function that stops watching. */
  watch(sessionID: string, watcher: () => void): () => void {
    const watchers = this.#watchers.get(sessionID) ?? new Set()
    this.#watchers.set(sessionID, watchers.add(watcher))
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.#watchers.delete(sessionID)
    }
  }
}
