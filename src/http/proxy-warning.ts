import type { RequestView } from '../forwarded/request.js'
import type { Runtime } from './runtime.js'

/** Says once that a proxy seems to stand in front, because all clients then share its address in the login limiter. */
export function warnOfProxy({ proxyWarning, log }: Runtime, view: RequestView): void {
  if (!proxyWarning.isDue || view.headers.get('x-forwarded-for') === null) return
  proxyWarning.isDue = false
  log.warn(
    'chowkidar-yoga: a request has X-Forwarded-For, but trustProxy is unset, so the socket address counts as the ' +
      "client's. Set trustProxy to the number of proxies in front of this server, or to false if there are none.",
  )
}
