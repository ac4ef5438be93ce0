import { isUnavailable } from '../errors.js'
import type { Runtime } from '../runtime.js'
import { property } from '../util/objects.js'

/** Prisma's codes for a foreign key that leads nowhere, and for waits that ran out. */
const CODES = ['P2003', 'P1008', 'P2024', 'P2034']

/** We write on a connection of our own, which neither sees an open transaction's rows nor gets past its locks. */
export async function withTransactionHint<Result>(
  { log }: Runtime,
  call: string,
  work: Promise<Result>,
): Promise<Result> {
  try {
    return await work
  } catch (error) {
    if (isUnavailable(error) || CODES.includes(String(property(error, 'code'))) || /\block/i.test(String(error))) {
      log.outage(
        `chowkidar-yoga: if ${call} ran inside an open $transaction, that is the likely cause. Call it after the commit.`,
      )
    }
    throw error
  }
}
