import type { Sender } from '../passwords/queue.js'
import { orUnavailable, type Runtime } from '../runtime.js'
import { type Holder, openHolder, type SealedHolder, sealHolder, toHolder } from '../single-use/holder.js'
import { isActive } from '../users/users.js'
import { property } from '../util/objects.js'
import type { Purpose, Receipt } from './purpose.js'

/** Whom a receipt's ticket is for. Both holders are null for an address without an account. */
export interface Addressee {
  holder: Holder | null
  sealed: SealedHolder | null
  /** Null where the app's look-up leaves the address out. */
  email: string | null
}

/** Null where nobody may have this ticket. Sending a code and checking it both ask this, so they use one look-up. */
export async function findAddressee(purpose: Purpose, receipt: Receipt, sender: Sender): Promise<Addressee | null> {
  const { runtime, boundTo } = purpose
  const typed = receipt.email.trimEnd()
  if (receipt.holder) {
    const holder = await openHolder(runtime, receipt.holder, boundTo)
    return holder && { holder, sealed: receipt.holder, email: typed }
  }

  const account = { field: 'email', name: typed } as const
  const found = await runtime.accounts.findAll(runtime, account, sender)
  if (found.length === 0) return purpose.signUp ? { holder: null, sealed: null, email: typed } : null
  const user = await onlyActive(runtime, found)
  if (!user) return null
  const holder = await toHolder(runtime, user, account)
  return { holder, sealed: sealHolder(holder, await boundTo(holder.whole)), email: holder.email }
}

async function onlyActive(runtime: Runtime, users: object[]): Promise<object | null> {
  let only: object | null = null
  for (const user of users) {
    // A look-up with a join may give one user twice.
    if (only && String(property(only, 'id')) === String(property(user, 'id'))) continue
    if (!(await orUnavailable(runtime, 'users.isActive', () => isActive(runtime.users, user)))) continue
    if (only) return null
    only = user
  }
  return only
}
