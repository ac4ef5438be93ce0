import type { Identity } from '../tokens/identity.js'
import { currentClaims, identityOf } from './grant.js'
import { isLive } from './rotation.js'
import { orUnavailable, type Services } from './services.js'

/** Follows a session by its id, for a socket or a subscription that outlives the access token. */
export class Follower {
  #identity: Identity | null
  #reading: Promise<void> | undefined

  constructor(
    private readonly services: Services,
    identity: Identity,
  ) {
    this.#identity = identity
  }

  /** The identity as of now, or null for good once the session has ended. Reads the store once per access lifetime. */
  async current(): Promise<Identity | null> {
    const known = this.#identity
    if (known && (Date.now() >= known.expiresMs || this.services.revocations.refuses(known))) {
      this.#reading ??= this.#read(known).finally(() => {
        this.#reading = undefined
      })
      await this.#reading
    }
    return this.#identity
  }

  async #read(known: Identity): Promise<void> {
    const { services } = this
    const { store, revocations, settings } = services
    if (!store || revocations.has(known.sessionID)) {
      this.#identity = null
      return
    }
    this.#identity = await orUnavailable(services, 'checking a running session', async () => {
      const readMs = Date.now()
      const [row] = await store.find([known.sessionID])
      if (!row || !isLive(row, readMs, settings.idleMs)) {
        revocations.add(known.sessionID)
        return null
      }
      const claims = await currentClaims(services, row.userID)
      if (!claims || revocations.has(row.id)) return null
      // A verify-only service has no claims() of its own to ask.
      return identityOf(services, row, services.claims ? claims : known.claims, readMs)
    })
  }
}
