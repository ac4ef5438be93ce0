import type { OnExecuteHookResult, Plugin } from '@envelop/core'
import { AuthError } from '../errors.js'
import type { RequestLike } from '../forwarded/request.js'
import { findOperation, Operation } from '../http/operation.js'
import type { Runtime } from '../http/runtime.js'
import type { Visit } from '../http/visit.js'
import { findVisit } from '../http/visits.js'
import { property } from '../objects.js'
import { startTimer } from '../sessions/timers.js'
import { type Socket, Sockets } from './sockets.js'
import { followSubscription } from './subscriptions.js'

type Admission<Hooks> = Hooks | undefined | Promise<Hooks | undefined>
type Stop = (result: { errors: AuthError[] }) => void

/** A live query never ends. After this long it counts as a subscription, which a reconnect starts again. */
const MAX_STREAMING_MS = 60_000

/**
 * Envelop's part, which every transport passes through. `first` gives an operation its identity ahead of the app's
 * context factory, and confirms it as execution starts. `last` keeps operations that share a context apart.
 */
export function executionHooks(runtime: Runtime): { first: Plugin; last: Plugin } {
  const sockets = new Sockets(runtime)

  function visitOf(context: object): Visit {
    const extra = property(context, 'extra')
    const request = property(context, 'request') ?? property(extra, 'request') ?? property(context, 'req')
    const source = (request ?? { headers: {} }) as RequestLike
    if (property(extra, 'socket')) return sockets.visitOf(context, source, extra as object)
    const handedOn = request === undefined ? findOperation(context)?.visit : undefined
    return handedOn?.mode.name === 'read-write' ? handedOn : findVisit(runtime, source, context)
  }

  /** Why no operation may start on this visit, once `pending` has settled. Thrown, it would close a socket as a crash. */
  async function refusalOf(visit: Visit, pending: Promise<void> | undefined): Promise<AuthError | undefined> {
    try {
      await pending
    } catch (error) {
      if (error instanceof AuthError) return error
      throw error
    }
    const socket = sockets.of(visit)
    return socket?.mustReconnect ? socket.reconnect() : undefined
  }

  async function attach(context: object): Promise<void> {
    const visit = visitOf(context)
    const failure = await refusalOf(visit, visit.ready?.then(() => visit.confirm()) ?? visit.confirm())
    const known = findOperation(context)
    // graphql-ws's own context is one object for all of a socket's operations, and the first may still be running on it.
    const operation = known?.context === context && known.visit === visit ? known : new Operation(context, visit)
    operation.failure = failure
    if (!failure) operation.sync()
    else if (operation.phase === 'waiting') operation.update(null)
  }

  /** Calls `start` if the operation may run, and `stop` if not. The usual request gets through without a promise. */
  function admit<Hooks>(operation: Operation, stop: Stop, start: () => Hooks): Admission<Hooks> {
    const { visit, identity } = operation
    const decide = (refusal: AuthError | undefined): Hooks | undefined => {
      // The context was built for a session that has ended since, so whatever the factory made still acts as its user.
      const failure = refusal ?? (identity && !visit.identity ? new AuthError('UNAUTHENTICATED') : undefined)
      if (failure) return void stop({ errors: [failure] })
      operation.sync()
      return start()
    }
    if (operation.failure) return decide(operation.failure)
    const pending = visit.confirm()
    return pending || sockets.of(visit)?.mustReconnect ? refusalOf(visit, pending).then(decide) : decide(undefined)
  }

  const first: Plugin = {
    // Under Yoga a lone operation has its own context already.
    onContextBuilding({ context }) {
      const operation = findOperation(context)
      const mode = operation?.context === context ? operation.visit.mode : undefined
      return mode?.name === 'read-write' && mode.request === property(context, 'request') ? undefined : attach(context)
    },

    onExecute({ args, setResultAndStopExecution }) {
      const operation = findOperation(args.contextValue)
      return operation && admit(operation, setResultAndStopExecution, () => tracked(sockets.of(operation.visit)))
    },

    onSubscribe({ args, setResultAndStopExecution }) {
      const operation = findOperation(args.contextValue)
      if (!operation) return undefined
      return admit(operation, setResultAndStopExecution, () => ({
        onSubscribeResult: ({ result, setResult }) =>
          setResult(followSubscription(findOperation(args.contextValue) ?? operation, result)),
      }))
    },
  }

  const last: Plugin = {
    onExecute({ args, executeFn, setExecuteFn }) {
      const contextValue = claim(args.contextValue)
      if (contextValue !== args.contextValue) setExecuteFn((given) => executeFn({ ...given, contextValue }))
    },

    onSubscribe({ args }) {
      Object.assign(args, { contextValue: claim(args.contextValue) })
    },
  }

  return { first, last }
}

/** The context to execute on. One that has executed before is copied, so that no two operations share auth fields. */
function claim(context: object): object {
  const operation = findOperation(context)
  if (!operation) return context
  if (operation.phase === 'waiting') {
    operation.start()
    return context
  }
  const copy: object = Object.create(Object.getPrototypeOf(context), Object.getOwnPropertyDescriptors(context))
  new Operation(copy, operation.visit).start()
  return copy
}

function tracked(socket: Socket | undefined): OnExecuteHookResult<object> | undefined {
  if (!socket) return undefined
  const done = socket.track()
  return {
    onExecuteDone({ result }) {
      if (!(Symbol.asyncIterator in result)) return done()
      const timer = startTimer(MAX_STREAMING_MS, done)
      return {
        onEnd() {
          clearTimeout(timer)
          done()
        },
      }
    },
  }
}
