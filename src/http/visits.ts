import { type HeaderSource, peerOf, type RequestLike, type RequestView, viewOf } from '../forwarded/request.js'
import { warnOfProxy } from './proxy-warning.js'
import type { Runtime } from './runtime.js'
import { Visit } from './visit.js'

/** Reads only what is asked for. Most requests need just two headers. */
class LazyView implements RequestView {
  readonly headers: HeaderSource

  constructor(
    private readonly request: Request,
    private readonly serverContext: object,
  ) {
    this.headers = request.headers
  }

  get method(): string {
    return this.request.method
  }

  get url(): string {
    return this.request.url
  }

  get peer(): string | undefined {
    return peerOf(this.serverContext)
  }
}

/** Starts the visit of a request whose response we will see. A wrapper around Yoga shares it with the plugin. */
export function openVisit(runtime: Runtime, request: Request, serverContext: object): Visit {
  const current = runtime.visits.get(request)
  if (current) return current
  const visit = new Visit(runtime, new LazyView(request, serverContext), request)
  runtime.visits.set(request, visit)
  // A proxy adds its header to every request, so after the first few only those that need an address are checked.
  if (runtime.proxyWarning.requestsToCheck > 0) {
    runtime.proxyWarning.requestsToCheck--
    warnOfProxy(runtime, visit.view)
  }
  return visit.start()
}

/** For callers that cannot set cookies. */
export function lookAt(runtime: Runtime, request: RequestLike, peer?: string): Visit {
  return runtime.visits.get(request) ?? new Visit(runtime, viewOf(request, peer)).start()
}
