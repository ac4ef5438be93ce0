import { type Address, parseAddress, type Scope, scopeOf } from './address.js'
import { MAX_CHAIN_LENGTH, nodeOf, readChain } from './chain.js'
import type { RequestView } from './request.js'
import { isExact, traceRoute } from './route.js'
import type { TrustPolicy } from './trust.js'

/**
 * A client's address. One of `isPublic`, `isPrivate` and `isLoopback` is true, unless `ip` is `null`.
 *
 * @example
 * const { ip, isRouteTrusted }: ClientIp = getClientIp(request, { trustProxy: 1 })
 */
export interface ClientIp {
  /** Dotted IPv4 or RFC 5952 IPv6, with no port or zone; `null` if it cannot be known. */
  ip: string | null
  isPublic: boolean
  /** Not routed on the internet, or in `privateRanges`. */
  isPrivate: boolean
  isLoopback: boolean
  /** The address was reported by the proxies that `trustProxy` describes. */
  isRouteTrusted: boolean
}

const PREFERENCE: readonly Scope[] = ['public', 'private', 'loopback']

export function clientIpOf(view: RequestView, policy: TrustPolicy): ClientIp {
  if (policy.bestEffort) return describe(guess(view, policy), policy, false)
  const route = traceRoute(view, policy)
  const isRefused = route.isShort || (policy.strict && !isExact(route, policy))
  return describe(isRefused ? null : route.client, policy, route.proxies > 0)
}

function guess(view: RequestView, policy: TrustPolicy): Address | null {
  const claims = [...policy.headers.map((header) => claimIn(view, header, policy)), parseAddress(view.peer)]
  for (const scope of PREFERENCE) {
    const best = claims.find((address) => address && scopeUnder(policy, address) === scope)
    if (best) return best
  }
  return null
}

/** The address at the client's end of a header, on nobody's authority. */
function claimIn(view: RequestView, header: string, policy: TrustPolicy): Address | null {
  const entries = readChain(view.headers, header, policy.order)?.entries ?? []
  if (entries.length > MAX_CHAIN_LENGTH) return null
  // Before RFC 7239, Forwarded held bare addresses.
  const addresses = entries.map((entry) => parseAddress(nodeOf(header, entry) ?? entry))
  if (policy.strict && addresses.includes(null)) return null
  return addresses.findLast((address) => address !== null) ?? null
}

function scopeUnder(policy: TrustPolicy, address: Address): Scope {
  const scope = scopeOf(address)
  return scope === 'public' && policy.isAlsoPrivate(address) ? 'private' : scope
}

function describe(address: Address | null, policy: TrustPolicy, isRouteTrusted: boolean): ClientIp {
  const scope = address && scopeUnder(policy, address)
  if (!address || (policy.publicOnly && scope !== 'public')) {
    return { ip: null, isPublic: false, isPrivate: false, isLoopback: false, isRouteTrusted: false }
  }
  return {
    ip: address.toString(),
    isPublic: scope === 'public',
    isPrivate: scope === 'private',
    isLoopback: scope === 'loopback',
    isRouteTrusted,
  }
}
