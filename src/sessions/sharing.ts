// How renewals share work under load. Nothing here decides anything: whatever a shared statement leaves in doubt is asked
// again by the request that it concerns, in that request's own async context.
import { AsyncResource } from 'node:async_hooks'
import { nextTick } from 'node:process'
import { isUnavailable } from '../errors.js'
import type { UserID } from '../tokens/identity.js'
import { Batches, type Outcome } from './batches.js'
import type { Session, SessionChanges, SessionStore } from './store.js'
import { inOwnTask } from './timers.js'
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
/** How long writes go alone after a shared one that stalled, failed or met no row. The next would likely do the same. */
const PAUSE_MS = 60_000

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

/** Notes whether these changes may go into one statement with others. */
export function comparedTo(row: Session, changes: SessionChanges): SessionChanges {
  const kept = ['generation', 'parent', 'ip', 'userAgent'] as const
  if (kept.every((column) => changes[column] === row[column])) touches.add(changes)
  return changes
}

/** Set for the rest of the task in which a shared read gives a request its rows. */
let companions: { together?: Promise<void> } | undefined

/** The same store, but calls that overlap share a statement. */
export function sharingStatements(store: SessionStore): SessionStore {
  const find = sharedFind(store)
  return {
    find,
    renew: sharedRenew(store, find),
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

function sharedRenew(store: SessionStore, find: SessionStore['find']): SessionStore['renew'] {
  const touchAll = touchers.get(store.renew)
  if (!touchAll) return (id, generation, changes) => store.renew(id, generation, changes)
  // In no request's context: one request's transaction must not hold, or roll back, the others' writes.
  const writes = new Batches(
    AsyncResource.bind(async (all: (Touch & { lastUsed: Date })[]) => {
      const count = await touchAll(all, new Date(Math.max(...all.map(({ lastUsed }) => +lastUsed))))
      return { count, isAllWritten: count === new Set(all.map(({ id, generation }) => `${id} ${generation}`)).size }
    }),
  )
  /** Sessions in a statement that waits for somebody's lock on one of its rows, and holds the others. Each has its latest write. */
  const held = new Map<string, () => Promise<boolean>>()
  let pausedUntilMs = 0

  return async (id, generation, changes) => {
    const alone = (): Promise<boolean> => store.renew(id, generation, changes)
    // A read needs no lock.
    const wouldBeWritten = async (): Promise<boolean> => {
      const [row] = await find([id])
      return row?.generation === generation && !row.revoked
    }
    function pick(outcome: Outcome<{ count: number; isAllWritten: boolean }>): boolean | Promise<boolean> {
      if (outcome.kind !== 'answered' || outcome.answer.count === 0) pausedUntilMs = Date.now() + PAUSE_MS
      if (outcome.kind !== 'stalled') return (outcome.kind === 'answered' && outcome.answer.isAllWritten) || alone()
      held.set(id, alone)
      const written = outcome.later.then(() => {
        const owed = held.get(id)
        held.delete(id)
        return owed?.()
      })
      written.catch(() => {})
      return wouldBeWritten()
    }

    if (held.has(id)) held.set(id, alone)
    if (!touches.has(changes)) return alone()
    if (held.has(id)) return wouldBeWritten()
    if (Date.now() < pausedUntilMs) return alone()
    return writes.join({ id, generation, lastUsed: changes.lastUsed }, alone, pick)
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
