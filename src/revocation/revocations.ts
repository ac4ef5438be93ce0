import type { Session } from '../stores/store.js'
import type { Identity } from '../tokens/identity.js'
import { processWide } from '../util/copies.js'
import { RevocationList } from './list.js'

/** The sessions that one `jwtAuth()` refuses. */
export class Revocations {
  /** By session id: the write that is ending it. */
  readonly writesUnderWay = new Map<string, Promise<number>>()
  /** Revoked by or for any instance in this process. */
  readonly #revoked: RevocationList
  /** Missing from this instance's store, or idle by its settings. Another instance, a tenant's say, may know better. */
  readonly #unusable: RevocationList

  constructor(accessLifetimeMs: number, leewayMs: number) {
    this.#revoked = processWide('revocations', () => new RevocationList(accessLifetimeMs, leewayMs))
    this.#revoked.cover(accessLifetimeMs, leewayMs)
    this.#unusable = new RevocationList(accessLifetimeMs, leewayMs)
  }

  get keepMs(): number {
    return this.#unusable.keepMs
  }

  has(sessionID: string): boolean {
    return this.#revoked.has(sessionID) || this.#unusable.has(sessionID)
  }

  /** Whether a verified access token must not be believed. */
  refuses(identity: Identity): boolean {
    return this.#unusable.refuses(identity) || this.#revoked.refuses(identity)
  }

  add(sessionID: string): void {
    this.#revoked.add(sessionID)
  }

  /** For a session whose row was read, and is missing or no longer live. */
  addDead(sessionID: string, row: Session | undefined): void {
    const list = row?.revoked ? this.#revoked : this.#unusable
    list.add(sessionID)
  }

  /** Sessions whose end the store has not taken yet. */
  get unstored(): Pick<RevocationList, 'hold' | 'isHeld' | 'release'> {
    return this.#revoked
  }

  /** Admits that this instance may have missed revocations up to this time. */
  forgetUpTo(timeMs: number): void {
    this.#unusable.forgetUpTo(timeMs)
  }

  /** Calls back when the session ends. Returns the function that stops watching. */
  watch(sessionID: string, watcher: () => void): () => void {
    const stops = [this.#revoked, this.#unusable].map((list) => list.watch(sessionID, watcher))
    return () => {
      for (const stop of stops) stop()
    }
  }
}
