// How renewals share work under load. Nothing here decides anything: whatever a shared statement leaves in doubt is asked
// again by the request that it concerns, in that request's own async context.
import { nextTick } from 'node:process'
import { setImmediate } from 'node:timers/promises'
import { isUnavailable } from '../errors.js'
import type { UserID } from '../tokens/identity.js'
import { Batches, STALLED_MS } from './batches.js'
import type { Session, SessionChanges, SessionStore } from './store.js'
import { startTimer } from './timers.js'
import type { Users } from './users.js'

/** What a renewal that does not rotate expects of its row, and leaves as it is. */
export type Touch = Pick<Session, 'id' | 'generation'>

/** Sets `lastUsed` on those of these sessions that are unrevoked and at their generation, and counts them. */
export type TouchAll = (sessions: readonly Touch[], lastUsed: Date) => Promise<number>

/** Keyed by a store's own `renew`, so that a store which overrides it is never bypassed. */
export const touchers = new WeakMap<object, TouchAll>()

/** Changes that leave all of a row as it was read, but for `lastUsed`. */
const touches = new WeakSet<SessionChanges>()

const MAX_IDS_TO_SHARE = 8

/** Lets requests that bring the same key at the same time share one run of their work. */
export class SingleFlight {
  readonly #flights = new Map<string, { second: number; result: Promise<unknown> }>()

  run<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const current = this.#flights.get(key)
    // Tokens age by whole seconds, so an older run may have judged this one differently. Or it hangs.
    const second = Math.floor(Date.now() / 1000)
    if (current?.second === second) {
      // The failure may be the other request's own. After a timeout, though, this one has waited long enough.
      return (current.result as Promise<Result>).catch((error) =>
        isUnavailable(error) ? Promise.reject(error) : work(),
      )
    }
    const land = (): unknown => this.#flights.get(key) === flight && this.#flights.delete(key)
    const flight = { second, result: work().finally(land) }
    this.#flights.set(key, flight)
    return flight.result
  }
}

/** Notes whether these changes may go into one statement with others. */
export function comparedTo(row: Session, changes: SessionChanges): SessionChanges {
  const kept = ['generation', 'parent', 'ip', 'userAgent'] as const
  if (kept.every((column) => changes[column] === row[column])) touches.add(changes)
  return changes
}

/** The same store, but calls that overlap share a statement. */
export function sharingStatements(store: SessionStore): SessionStore {
  const reads = new Batches(async (lists: (readonly string[])[]) => store.find([...new Set(lists.flat())]))
  const writes = new Batches(async (all: (Touch & { lastUsed: Date })[]) => {
    const count = await touchers.get(store.renew)?.(all, new Date(Math.max(...all.map(({ lastUsed }) => +lastUsed))))
    return count === new Set(all.map(({ id, generation }) => `${id} ${generation}`)).size
  })

  async function find(ids: readonly string[]): Promise<Session[]> {
    const alone = (): Promise<Session[]> => store.find(ids)
    if (ids.length > MAX_IDS_TO_SHARE) return alone()
    return reads.join(ids, alone, async (shared) => {
      const rows = (await shared.catch(() => [])).filter(({ id }) => ids.includes(id))
      // The statement ran in another request's context, where a tenant's or a user's scope may have hidden a row.
      return rows.length === new Set(ids).size ? rows : alone()
    })
  }

  async function renew(id: string, generation: number, changes: SessionChanges): Promise<boolean> {
    const alone = (): Promise<boolean> => store.renew(id, generation, changes)
    if (!touches.has(changes) || !touchers.has(store.renew)) return alone()
    return writes.join({ id, generation, lastUsed: changes.lastUsed }, alone, async (shared) => {
      const written = shared.then((isAllWritten) => isAllWritten || alone(), alone)
      if (!(await stalls(shared))) return written
      written.catch(() => {})
      // Somebody has locked one of the rows, and the statement holds the others. The write lands later; a read needs no lock.
      const [row] = await find([id])
      return row?.generation === generation && !row.revoked
    })
  }

  return {
    find,
    renew,
    create: (sessions) => store.create(sessions),
    revoke: (ids, at) => store.revoke(ids, at),
    list: (userID, now, limit) => store.list(userID, now, limit),
    revokedSince: (since, limit) => store.revokedSince(since, limit),
    purge: (now, limit) => store.purge(now, limit),
  }
}

function stalls(statement: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = startTimer(STALLED_MS, () => resolve(true))
    const done = (): void => {
      clearTimeout(timer)
      resolve(false)
    }
    statement.then(done, done)
  })
}

/**
 * Sessions that shared a read ask for their users in one tick, and Prisma merges those calls into one statement. A call
 * that then finds nobody, or fails, is made again in a tick of its own.
 */
export function doubtingMergedReads(users: Users): Users {
  const { findByID } = users
  if (!findByID) return users
  let tick: { calls: number } | undefined

  async function find(id: UserID): Promise<object | null | undefined> {
    if (!tick) {
      tick = { calls: 0 }
      nextTick(() => {
        tick = undefined
      })
    }
    const own = tick
    own.calls++
    try {
      const user = await findByID?.(id)
      if (user || own.calls === 1) return user
    } catch (error) {
      if (own.calls === 1 || isUnavailable(error)) throw error
    }
    await setImmediate()
    return findByID?.(id)
  }

  return { ...users, findByID: find }
}
