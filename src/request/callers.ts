import { type HeaderSource, type RequestLike, type RequestView, viewOf } from '../forwarded/request.js'
import type { Runtime } from '../runtime.js'
import { Arrival } from '../transport/snapshot.js'
import { peerOf } from '../util/hosts.js'
import { Caller, READ_ONLY } from './caller.js'
import { warnOfProxy } from './proxy-warning.js'

/** Reads only what is asked for. Most requests need just a few headers. */
class LazyView implements RequestView {
  readonly method: string
  readonly headers: HeaderSource

  constructor(
    private readonly request: Request,
    private readonly serverContext: object,
    arrival: Arrival,
    private readonly original: Request,
  ) {
    this.method = arrival.method
    this.headers = arrival.over(request.headers)
  }

  get url(): string {
    return this.request.url
  }

  get peer(): string | undefined {
    return peerOf(this.serverContext, this.original)
  }
}

/**
 * Called before any other plugin sees the request. One that answers by itself finds the arrival by the request or, if
 * that has been replaced, by the server's context.
 */
export function noteArrival({ arrivals }: Runtime, request: Request, serverContext: object): Arrival {
  const arrival = new Arrival(request)
  if (arrival.mayBeForeign) arrivals.set(request, arrival).set(serverContext, arrival)
  else arrivals.delete(serverContext)
  return arrival
}

/**
 * Starts the caller of a request whose response we will see. A wrapper around Yoga shares it with the plugin. Bun knows
 * the peer only of the `original`, which another plugin may have replaced.
 */
export function openCaller(
  runtime: Runtime,
  request: Request,
  serverContext: object,
  arrival?: Arrival,
  original = request,
): Caller {
  const current = currentCaller(runtime, request)
  if (current) return current
  const asSent = arrival ?? notedArrival(runtime, request, serverContext) ?? new Arrival(request)
  const caller = new Caller(runtime, new LazyView(request, serverContext, asSent, original), {
    name: 'read-write',
    request,
  })
  runtime.callers.set(request, caller)
  // A proxy adds its header to every request, so after the first few only those that need an address are checked.
  if (runtime.proxyWarning.requestsToCheck > 0) {
    runtime.proxyWarning.requestsToCheck--
    warnOfProxy(runtime, caller.view)
  }
  return caller.start()
}

/** For callers that cannot set cookies: the request's caller if it has one, or else a read-only one. */
export function findCaller(runtime: Runtime, request: RequestLike, serverContext: object = request): Caller {
  const current = currentCaller(runtime, request)
  if (current) return current
  const view = viewOf(request, peerOf(serverContext, request))
  const arrival = notedArrival(runtime, request, serverContext)
  const asSent = arrival ? { ...view, method: arrival.method, headers: arrival.over(view.headers) } : view
  return new Caller(runtime, asSent, READ_ONLY).start()
}

export function currentCaller(runtime: Runtime, request: object): Caller | undefined {
  return runtime.callers.get(request) as Caller | undefined
}

function notedArrival({ arrivals }: Runtime, request: object, serverContext: object): Arrival | undefined {
  return arrivals.get(request) ?? arrivals.get(serverContext)
}
