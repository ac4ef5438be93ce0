import { type AuthEvent, type Device, emit, type Runtime, storeOf } from '../runtime.js'
import type { Session } from '../stores/store.js'

/** Revokes sessions in the store and then in this process, and returns how many were still unrevoked. */
export async function endSessions(
  runtime: Runtime,
  rows: readonly Pick<Session, 'id' | 'userID'>[],
  type: Extract<AuthEvent['type'], 'logout' | 'revoke' | 'reuse-detected'>,
  device: Device,
): Promise<number> {
  if (rows.length === 0) return 0
  const ids = rows.map((row) => row.id)
  const count = await storeOf(runtime).revoke(ids, new Date())
  for (const row of rows) {
    runtime.revocations.add(row.id)
    if (count > 0) emit(runtime, { type, userID: row.userID, sessionID: row.id, ...device })
  }
  return count
}
