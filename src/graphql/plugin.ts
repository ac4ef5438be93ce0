import type { Plugin } from '@envelop/core'
import { AuthError, isUnavailable } from '../errors.js'
import type { AuthContext } from '../http/context-types.js'
import { addCookies, copyWithCookies } from '../http/delivery.js'
import { findOperation, Operation } from '../http/operation.js'
import type { Runtime } from '../http/runtime.js'
import type { Visit } from '../http/visit.js'
import { openVisit } from '../http/visits.js'
import { RETRY_AFTER } from '../http/wrap.js'
import { type Log, yogaLog } from '../log.js'
import { contextBuilder } from './context.js'
import { followSubscription } from './subscriptions.js'

type Handler = (request: Request, serverContext: object) => unknown

interface ResponseEvent {
  request: Request
  response: Response
  serverContext: object
  setResponse(response: Response): void
}

/** Yoga's hooks, typed here because plain Envelop apps do not have Yoga installed. */
interface YogaHooks {
  onYogaInit?(event: { yoga: { log?: Log; logger?: Log } }): void
  onRequest?(event: { serverContext: object; requestHandler: Handler; setRequestHandler(handler: Handler): void }): void
  onRequestParse?(event: { request: Request; serverContext: object }): Promise<void> | undefined
  onResponse?(event: ResponseEvent): Promise<void> | undefined
  onDispose?(): void
}

const IN_USE = Symbol('chowkidar-yoga: in use')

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

    // Yoga runs resolvers on the very object that some hosts pass to every request. Later requests get a child of it.
    onRequest({ serverContext, requestHandler, setRequestHandler }) {
      if (IN_USE in serverContext) isolate(requestHandler, setRequestHandler)
      else (serverContext as { [IN_USE]?: true })[IN_USE] = true
    },

    // This runs when the headers have arrived and the body is still unread.
    onRequestParse({ request, serverContext }) {
      const visit = openVisit(runtime, request, serverContext)
      if (visit.ready) return attachWhenReady(serverContext, visit)
      new Operation(serverContext, visit)
      return undefined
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

function isolate(handler: Handler, setHandler: (handler: Handler) => void): void {
  setHandler((request, shared) => handler(request, Object.assign(Object.create(shared), { user: undefined })))
}

async function attachWhenReady(serverContext: object, visit: Visit): Promise<void> {
  try {
    await visit.ready
  } catch (error) {
    if (!isUnavailable(error)) throw error
    throw new AuthError(error.code, error.message, { http: { status: 503, headers: RETRY_AFTER } })
  }
  new Operation(serverContext, visit)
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
