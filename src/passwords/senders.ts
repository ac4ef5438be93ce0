import type { MaybePromise } from '../objects.js'
import { APP, type Sender } from './pool.js'

/**
 * The passwords that an app's `checkPassword` is checking now, so that its call of `verifyPassword` waits in the
 * client's queue. `AsyncLocalStorage` could do this too, but before Node 24 it slows every promise of the process.
 */
const checking = new Map<string, Sender[]>()

export async function sentBy<Result>(
  sender: Sender,
  password: string,
  check: () => MaybePromise<Result>,
): Promise<Result> {
  const senders = checking.get(password) ?? []
  senders.push(sender)
  checking.set(password, senders)
  try {
    return await check()
  } finally {
    senders.splice(senders.indexOf(sender), 1)
    if (senders.length === 0) checking.delete(password)
  }
}

export function senderOf(password: string): Sender {
  const sender = checking.get(password)?.at(-1)
  return sender === undefined ? APP : sender
}
