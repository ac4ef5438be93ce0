import { type AuthEvent, type Device, emit, type Runtime, storeOf } from '../runtime.js'
import type { UserID } from '../tokens/identity.js'
import { isWorkerd } from '../util/hosts.js'
import { describeError } from '../util/log.js'
import { inOwnTask, within } from '../util/timers.js'

/** Five minutes in all, which covers a restart or a failover of the database. */
const RETRY_DELAYS_MS = [1, 2, 4, 8, 15, 30, 60, 60, 60, 60].map((seconds) => seconds * 1000)
/** A write that waits for the app's lock keeps its connection, so for this long no second one starts for that session. */
const MAX_HANG_MS = 60_000

/** Sessions of one user that are to end. */
export interface Ending {
  ids: readonly string[]
  /** Undefined where only a refresh token is at hand, which names no user. */
  userID: UserID | undefined
  /** The event to emit. Null for a login that is undone, of which nobody has heard. */
  type: Extract<AuthEvent['type'], 'logout' | 'revoke' | 'reuse-detected'> | null
  device: Device
}

/**
 * Ends sessions, and returns how many were still unrevoked. This process refuses them at once. If the write fails, the
 * caller gets the error, and the write is tried again in the background.
 */
export async function endSessions(runtime: Runtime, ending: Ending): Promise<number> {
  const { revocations, timers, log } = runtime
  const isUnstored = (id: string): boolean => revocations.unstored.isHeld(id)
  const { ids } = ending
  if (ids.length === 0) return 0
  // A service without a store fails here, before anything is refused or retried.
  storeOf(runtime)

  async function attempt([delayMs, ...laterDelaysMs]: readonly number[]): Promise<number> {
    try {
      return await revoke(runtime, ending)
    } catch (error) {
      const outlook = delayMs === undefined ? 'again, so only this process refuses it' : 'and will be retried'
      log.error(`chowkidar-yoga: ending a session failed ${outlook}: ${describeError(error)}`)
      if (delayMs !== undefined)
        timers.after(delayMs, () => ids.some(isUnstored) && attempt(laterDelaysMs).catch(() => {}))
      throw error
    }
  }

  // Ending them again tries once, and starts no second series of retries.
  const isRepeat = ids.every(isUnstored)
  for (const id of ids) revocations.unstored.hold(id)
  return attempt(isRepeat ? [] : RETRY_DELAYS_MS)
}

/** One try, which refuses nothing unless it lands. */
export async function revoke(runtime: Runtime, ending: Ending): Promise<number> {
  const { writesUnderWay } = runtime.revocations
  const earlier = new Set(ending.ids.flatMap((id) => writesUnderWay.get(id) ?? []))
  const ids = ending.ids.filter((id) => !writesUnderWay.has(id))
  const own = ids.length > 0 ? write(runtime, { ...ending, ids }) : Promise.resolve(0)
  // On Workers no request may wait for another's work.
  if (!isWorkerd()) {
    for (const id of ids) writesUnderWay.set(id, own)
    const forget = (): void => ids.forEach((id) => void writesUnderWay.delete(id))
    within(MAX_HANG_MS, own).then(forget, forget)
  }
  const shared = [...earlier].map((each) => each.finally(inOwnTask))
  const [count] = await runtime.timeout.of('store.revoke', Promise.all([own, ...shared]))
  return count
}

/** However late it lands, it is reported. */
async function write(runtime: Runtime, { ids, userID, type, device }: Ending): Promise<number> {
  const store = storeOf(runtime, 'untimedStore')
  const owner = userID ?? (await store.find(ids))[0]?.userID
  const count = owner === undefined ? 0 : await store.revoke(ids, new Date())
  for (const sessionID of ids) {
    runtime.revocations.unstored.release(sessionID)
    if (owner === undefined) continue
    runtime.revocations.add(sessionID)
    if (type && count > 0) emit(runtime, { type, userID: owner, sessionID, ...device })
  }
  return count
}
