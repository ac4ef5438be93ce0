import { isUnavailable } from '../errors.js'
import { peerOf, type RequestLike } from '../forwarded/request.js'
import { findOperation, Operation } from '../http/operation.js'
import type { Runtime } from '../http/runtime.js'
import { lookAt } from '../http/visits.js'
import { property } from '../objects.js'
import { Sockets } from './sockets.js'

type Context = object & { request?: unknown }

/**
 * Envelop's part: gives every operation a context of its own. Under Yoga a lone operation has one already. An operation
 * of a batch, of plain Envelop or of a WebSocket gets it here.
 */
export function contextBuilder(runtime: Runtime): (event: { context: Context }) => Promise<void> | undefined {
  const sockets = new Sockets(runtime)

  async function attach(context: object): Promise<void> {
    const extra = property(context, 'extra')
    const request = property(context, 'request') ?? property(extra, 'request') ?? property(context, 'req')
    const source = (request ?? { headers: {} }) as RequestLike
    if (property(extra, 'socket')) return sockets.attach(context, source, extra as object)

    const handedOn = request === undefined ? findOperation(context)?.visit : undefined
    const visit = handedOn?.isOpen ? handedOn : lookAt(runtime, source, peerOf(context))
    const failure = await visit.ready?.catch((error: unknown) => (isUnavailable(error) ? error : Promise.reject(error)))
    // Thrown here, it would reach the client as a crash. `onExecute` answers with it instead.
    new Operation(context, visit).failure = failure ?? undefined
  }

  return ({ context }) => {
    const operation = findOperation(context)
    const isAttached = operation?.context === context && operation.visit.isFor(context.request)
    return isAttached ? undefined : attach(context)
  }
}
