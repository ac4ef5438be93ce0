import { MAX_CHAIN_LENGTH } from './chain.js'
import { describeValue, readFlag, refuseUnknownKeys } from './options.js'
import { isExact, type Route } from './route.js'
import { resolveTrustProxy, type TrustPolicy, type TrustProxy } from './trust.js'

/**
 * The options of `useForwardedFor`.
 *
 * @example
 * const options: ForwardedForOptions = { trustProxy: 1, strict: true, exemptUrls: ['/health'] }
 */
export interface ForwardedForOptions {
  /** The proxies to expect. Give `jwtAuth` the same value. */
  trustProxy: TrustProxy
  /** Answer 400 unless the chain holds exactly the client and the trusted proxies. */
  strict?: boolean
  /** Answer 400 to a chain with entries that no trusted proxy wrote. */
  noSpoofing?: boolean
  /** Answer 400 to a request that passed too few proxies. */
  alwaysProxy?: boolean
  /** Answer 400 unless a trusted peer sent the header. Default: true under `strict` or `alwaysProxy`. */
  headerRequired?: boolean
  /** Remove the entries that no trusted proxy wrote. Default: true. */
  clean?: boolean
  /** Paths that skip the checks. A string is a whole path; a pattern sees it with and without its first slash. */
  exemptUrls?: readonly (string | RegExp)[]
  /** Answer 404 on those paths to a request that came through all the proxies. */
  exemptStealth?: boolean
}

export interface HeaderPolicy extends Required<Omit<ForwardedForOptions, 'trustProxy' | 'exemptUrls'>> {
  trust: TrustPolicy
  isExempt(path: string): boolean
}

/** Something about a request that deserves a log line. */
export interface Finding {
  problem: string
  isRefused: boolean
}

const KEYS = 'trustProxy strict noSpoofing alwaysProxy headerRequired clean exemptUrls exemptStealth'.split(' ')

export function resolveHeaderPolicy(options: Partial<ForwardedForOptions> = {}): HeaderPolicy {
  refuseUnknownKeys('useForwardedFor', options, KEYS)
  const trust = resolveTrustProxy(options.trustProxy)
  if (trust.headers.length === 0) {
    throw new TypeError('useForwardedFor needs trustProxy: the number of proxies to expect, or their addresses.')
  }
  const strict = readFlag('strict', options.strict)
  const noSpoofing = readFlag('noSpoofing', options.noSpoofing)
  const alwaysProxy = readFlag('alwaysProxy', options.alwaysProxy)
  if (trust.bestEffort && (strict || noSpoofing || alwaysProxy)) {
    throw new TypeError('strict, noSpoofing and alwaysProxy need hops or addresses in trustProxy, not bestEffort.')
  }
  return {
    trust,
    strict,
    noSpoofing,
    alwaysProxy,
    headerRequired: readFlag('headerRequired', options.headerRequired, strict || alwaysProxy),
    clean: readFlag('clean', options.clean, true),
    exemptStealth: readFlag('exemptStealth', options.exemptStealth),
    isExempt: compileExemptions(options.exemptUrls ?? []),
  }
}

function compileExemptions(urls: unknown): (path: string) => boolean {
  const tests = [urls].flat().map((url: unknown) => {
    if (typeof url === 'string' && url.startsWith('/')) return (path: string) => path === url
    // `search`, unlike `test`, keeps no state in a global pattern.
    if (url instanceof RegExp) return (path: string) => path.search(url) === 0 || path.slice(1).search(url) === 0
    throw new TypeError(`exemptUrls holds ${describeValue(url)}. Give a path such as "/health", or a RegExp.`)
  })
  return (path) => tests.some((test) => test(path))
}

/** The whole policy for a path that is not exempt. */
export function inspect(route: Route, policy: HeaderPolicy): Finding | undefined {
  const { chain, proxies } = route
  const { trust, strict, noSpoofing, alwaysProxy, headerRequired } = policy
  if (!chain) return headerRequired ? { problem: 'the forwarding header is missing', isRefused: true } : undefined
  if (chain.entries.length > MAX_CHAIN_LENGTH) {
    return { problem: `the chain has more than ${MAX_CHAIN_LENGTH} entries`, isRefused: true }
  }
  if (trust.bestEffort) return undefined
  if (!route.isPeerTrusted) {
    return {
      problem: 'the peer is not in trustProxy',
      isRefused: strict || noSpoofing || alwaysProxy || headerRequired,
    }
  }
  const hasSurplus = chain.entries.length > proxies
  const breaksOtherRule = (noSpoofing && hasSurplus) || (alwaysProxy && route.isShort)
  const isRefused = strict || breaksOtherRule
  if (!route.client) return { problem: 'the chain has a malformed entry', isRefused }
  if (route.isShort) return { problem: `it passed ${proxies} of the ${trust.hops} proxies in trustProxy`, isRefused }
  if (hasSurplus) {
    return { problem: `possible spoofing: ${chain.entries.length} entries, ${proxies} from trusted proxies`, isRefused }
  }
  if (strict && !isExact(route, trust)) return { problem: `it passed ${proxies} proxies, not ${trust.hops}`, isRefused }
  return undefined
}

/** Whether a request came in by the public entrance, as opposed to from a proxy or from inside the network. */
export function cameThroughAllProxies({ chain, isPeerTrusted }: Route, trust: TrustPolicy): boolean {
  return chain !== undefined && (isPeerTrusted || trust.bestEffort) && chain.entries.length >= trust.hops
}
