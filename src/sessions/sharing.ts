// How renewals share work under load. Nothing here decides anything: whatever a shared statement leaves in doubt is asked
// again by the request that it concerns, in that request's own async context.
import { nextTick } from 'node:process'
import { isUnavailable } from '../errors.js'
import type { Session, SessionStore } from '../stores/store.js'
import type { UserID } from '../tokens/identity.js'
import type { Users } from '../users/users.js'
import { Batches } from '../util/batches.js'
import { inOwnTask } from '../util/timers.js'

const MAX_IDS_TO_SHARE = 8

/** Lets requests that bring the same key at the same time share one run of their work. */
export class SingleFlight {
  readonly #flights = new Map<string, { second: number; result: Promise<unknown> }>()

  run<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const current = this.#flights.get(key)
    // Tokens age by whole seconds, so an older run may have judged this one differently. Or it hangs.
    const second = Math.floor(Date.now() / 1000)
    if (current?.second === second) return orOwn(current.result as Promise<Result>, work)
    const land = (): unknown => this.#flights.get(key) === flight && this.#flights.delete(key)
    const flight = { second, result: work().finally(land) }
    this.#flights.set(key, flight)
    return flight.result
  }
}

/** A shared result of nothing, or a failure, may be due to another request. After a timeout, this one has waited enough. */
async function orOwn<Result>(shared: Promise<Result>, own: () => Result | Promise<Result>): Promise<Result> {
  const result = await shared.finally(inOwnTask).catch((error) => (isUnavailable(error) ? Promise.reject(error) : null))
  return result ?? own()
}

/** Set for the rest of the task in which a shared read gives a request its rows. */
let companions: { together?: Promise<void> } | undefined

/** The same store, but calls that overlap share a statement. */
export function sharingStatements(store: SessionStore): SessionStore {
  return {
    find: sharedFind(store),
    renew: (id, generation, changes) => store.renew(id, generation, changes),
    create: (sessions) => store.create(sessions),
    revoke: (ids, at) => store.revoke(ids, at),
    list: (userID, now, limit) => store.list(userID, now, limit),
    revokedSince: (since, limit) => store.revokedSince(since, limit),
    purge: (now, limit) => store.purge(now, limit),
  }
}

function sharedFind(store: SessionStore): SessionStore['find'] {
  const reads = new Batches(async (lists: (readonly string[])[]) => ({
    rows: await store.find([...new Set(lists.flat())]),
    readers: {},
  }))
  return async (ids) => {
    const alone = (): Promise<Session[]> => store.find(ids)
    if (ids.length > MAX_IDS_TO_SHARE) return alone()
    return reads.join(ids, alone, function pick(outcome): Session[] | Promise<Session[]> {
      if (outcome.kind === 'stalled') return Promise.race([alone(), outcome.later.finally(inOwnTask).then(pick)])
      if (outcome.kind !== 'answered') return alone()
      const rows = outcome.answer.rows.filter(({ id }) => ids.includes(id))
      // The statement ran in another request's context, where a tenant's or a user's scope may have hidden a row.
      if (rows.length < new Set(ids).size) return alone()
      companions = outcome.answer.readers
      nextTick(() => {
        companions = undefined
      })
      return rows
    })
  }
}

/** Sessions that shared a read ask for their users in one tick, so that Prisma merges those calls into one statement. */
export function mergingReads(users: Users): Users {
  const find = async (id: UserID): Promise<object | null | undefined> => users.findByID?.(id)
  async function findByID(id: UserID): Promise<object | null | undefined> {
    if (!companions) return find(id)
    companions.together ??= inOwnTask()
    await companions.together
    return orOwn(find(id), () => find(id))
  }
  return { ...users, findByID }
}
