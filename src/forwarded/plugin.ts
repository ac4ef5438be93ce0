import { peerOf } from '../util/hosts.js'
import { type Log, quote, yogaLog } from '../util/log.js'
import { applyEdits, cleaningEdits } from './clean.js'
import { cameThroughAllProxies, type ForwardedForOptions, inspect, resolveHeaderPolicy } from './header-policy.js'
import { type RequestView, URL_PARTS, viewOf } from './request.js'
import { type Route, traceRoute } from './route.js'

interface Yoga {
  log?: Log
  logger?: Log
  graphqlEndpoint: string
}

interface ForwardedForPlugin {
  onPluginInit(event: { plugins: unknown[] }): void
  onYogaInit(event: { yoga: Yoga }): void
  onRequest(event: {
    request: Request
    serverContext: unknown
    fetchAPI: { Response: typeof Response }
    setRequest(request: Request): void
    endResponse(response: Response): void
  }): void
}

/**
 * Checks that requests come through the expected proxies: it logs those that do not, refuses them if told to, and
 * removes forged entries from the header.
 *
 * @example
 * createYoga({ schema, plugins: [useForwardedFor({ trustProxy: 1, strict: true, exemptUrls: ['/health'] })] })
 */
export function useForwardedFor(options: ForwardedForOptions): object {
  const policy = resolveHeaderPolicy(options)
  let yoga: Yoga = { graphqlEndpoint: '/graphql' }

  function refusalOf(view: RequestView, route: Route): 400 | 404 | undefined {
    const path = pathOf(view.url)
    const report = (outcome: string, problem: string): void =>
      yogaLog(yoga).warn(`useForwardedFor ${outcome} ${quote(path)}: ${problem} (${evidence(view, route)})`)

    if (policy.isExempt(path)) {
      if (policy.exemptStealth && cameThroughAllProxies(route, policy.trust)) {
        report('answered 404 to', 'an exempt path was asked for through the proxies')
        return 404
      }
      if (!isDisguisedOperation(view.url, path, yoga.graphqlEndpoint)) return undefined
    }
    const finding = inspect(route, policy)
    if (finding) report(finding.isRefused ? 'answered 400 to' : 'let through', finding.problem)
    return finding?.isRefused ? 400 : undefined
  }

  const plugin: ForwardedForPlugin = {
    // Yoga's health check and GraphiQL would otherwise answer before any plugin of the app.
    onPluginInit({ plugins }) {
      const index = plugins.indexOf(plugin)
      if (index > 0) plugins.unshift(...plugins.splice(index, 1))
    },
    onYogaInit(event) {
      yoga = event.yoga
    },
    onRequest({ request, serverContext, fetchAPI, setRequest, endResponse }) {
      const view = viewOf(request, peerOf(serverContext, request))
      const route = traceRoute(view, policy.trust)
      const status = refusalOf(view, route)
      if (status) {
        // The reason is for the log alone: it would tell a client what to forge.
        endResponse(new fetchAPI.Response('', { status }))
        return
      }
      const edits = policy.clean ? cleaningEdits(route, policy.trust) : []
      if (edits.length > 0) setRequest(applyEdits(edits, request, serverContext))
    },
  }
  return plugin
}

/** The path that routing will see, with its dot segments resolved. */
function pathOf(url: string): string {
  const target = URL_PARTS.exec(url)?.[3] ?? ''
  return new URL(`http://localhost/${target.replace(/^\//, '')}`).pathname
}

/** Yoga serves GraphQL at any URL that ends like its endpoint, `/health?/graphql` included. */
function isDisguisedOperation(url: string, path: string, endpoint: string): boolean {
  return [endpoint, `${endpoint}/`].some((ending) => url.endsWith(ending) && path !== ending)
}

function evidence(view: RequestView, { chain }: Route): string {
  const peer = `peer ${view.peer === undefined ? 'unknown' : quote(view.peer)}`
  return chain ? `${peer}, ${chain.header} ${quote(view.headers.get(chain.header) ?? '')}` : peer
}
