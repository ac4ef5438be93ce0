import type { Plugin } from '@envelop/core'
import { isUnavailable } from '../errors.js'
import type { AuthContext } from '../http/context-types.js'
import { addCookies, copyWithCookies } from '../http/delivery.js'
import { findOperation, Operation } from '../http/operation.js'
import type { Runtime } from '../http/runtime.js'
import { openVisit } from '../http/visits.js'
import { unavailableResponse } from '../http/wrap.js'
import { type Log, yogaLog } from '../log.js'
import { contextBuilder } from './context.js'
import { followSubscription } from './subscriptions.js'

type Handler = (request: Request, serverContext: object, fetchAPI: unknown) => Response | Promise<Response>

interface ResponseEvent {
  request: Request
  response: Response
  serverContext: object
  setResponse(response: Response): void
}

/** Yoga's hooks, typed here because plain Envelop apps do not have Yoga installed. */
interface YogaHooks {
  onYogaInit?(event: { yoga: { log?: Log; logger?: Log } }): void
  onRequest?(event: { requestHandler: Handler; setRequestHandler(handler: Handler): void }): void
  onResponse?(event: ResponseEvent): Promise<void> | undefined
  onDispose?(): void
}

/**
 * Wherever the app lists the plugin, its hooks go first and last: the identity must be ready for the app's context
 * factory and for a response cache, and no other plugin may undo the cookies or `Cache-Control`.
 */
export function createPlugin(runtime: Runtime): Plugin<AuthContext> {
  const first = firstHooks(runtime)
  const last = lastHooks(runtime)
  return {
    onPluginInit({ plugins }) {
      // Envelop meets this plugin again after the shift.
      if (plugins.includes(first)) return
      plugins.unshift(first)
      plugins.push(last)
    },
  }
}

function firstHooks(runtime: Runtime): Plugin<AuthContext> & YogaHooks {
  return {
    onYogaInit({ yoga }) {
      runtime.log = yogaLog(yoga)
    },

    onRequest({ requestHandler, setRequestHandler }) {
      setRequestHandler(withIdentity(runtime, requestHandler))
    },

    onContextBuilding: contextBuilder(runtime),

    onExecute({ args, setResultAndStopExecution }) {
      const failure = findOperation(args.contextValue)?.failure
      if (failure) setResultAndStopExecution({ errors: [failure] })
    },

    onSubscribe({ args, setResultAndStopExecution }) {
      const operation = findOperation(args.contextValue)
      if (operation?.failure) setResultAndStopExecution({ errors: [operation.failure] })
      return {
        onSubscribeResult: ({ result, setResult }) => operation && setResult(followSubscription(operation, result)),
      }
    },

    onDispose: () => runtime.timers.dispose(),
  }
}

function lastHooks(runtime: Runtime): Plugin<AuthContext> & YogaHooks {
  return {
    onResponse(event) {
      const cookies = runtime.visits.get(event.request)?.close()
      return cookies && deliver(cookies, event)
    },
  }
}

/** Yoga calls its handler only for a GraphQL request, when the headers have arrived and the body is still unread. */
function withIdentity(runtime: Runtime, handler: Handler): Handler {
  return (request, serverContext, fetchAPI) => {
    // Yoga runs resolvers on the very object that some hosts pass to every request. Later requests get a child of it.
    const context: object = findOperation(serverContext) ? Object.create(serverContext) : serverContext
    const operation = new Operation(context, openVisit(runtime, request, serverContext))
    if (!operation.visit.ready) return handler(request, context, fetchAPI)
    return whenIdentified(operation, () => handler(request, context, fetchAPI))
  }
}

async function whenIdentified(operation: Operation, next: () => Response | Promise<Response>): Promise<Response> {
  try {
    await operation.visit.ready
  } catch (error) {
    if (isUnavailable(error)) return unavailableResponse(error)
    throw error
  }
  operation.update(operation.visit.identity)
  return next()
}

async function deliver(
  pending: Promise<string[]>,
  { response, serverContext, setResponse }: ResponseEvent,
): Promise<void> {
  const cookies = await pending
  if (cookies.length === 0) return
  try {
    addCookies(response.headers, cookies, serverContext)
  } catch {
    // Another plugin has answered with immutable headers.
    setResponse(copyWithCookies(response, cookies, serverContext))
  }
}
