import { type Address, parseAddress } from './address.js'
import { type Chain, MAX_CHAIN_LENGTH, nodeOf, readChain } from './chain.js'
import type { RequestView } from './request.js'
import type { TrustPolicy } from './trust.js'

/** The way that a request came, as far as trusted proxies vouch for it. */
export interface Route {
  /** The header that decides, if any is present. */
  chain: Chain | undefined
  isPeerTrusted: boolean
  /** How many of the chain's entries trusted proxies wrote, which is one each. */
  proxies: number
  /** Whoever connected to the outermost trusted proxy; the peer, if there is none. Null if that is malformed. */
  client: Address | null
  /** The request passed fewer proxies than `hops`, so nobody vouches for `client`. */
  isShort: boolean
}

/** Walks from the socket peer towards the client for as long as each hop is trusted. */
export function traceRoute(view: RequestView, policy: TrustPolicy): Route {
  const { hops, isProxy } = policy
  const trusts = (address: Address | null, passed: number): boolean =>
    isProxy ? address !== null && isProxy(address) : passed < hops

  const chain = decidingChain(view, policy)
  let client = parseAddress(view.peer)
  const isPeerTrusted = trusts(client, 0)
  let proxies = 0
  while (chain && proxies < chain.entries.length && trusts(client, proxies)) {
    client = proxies < MAX_CHAIN_LENGTH ? parseAddress(nodeOf(chain.header, chain.entries[proxies] ?? '')) : null
    proxies++
    if (!client) break
  }
  return { chain, isPeerTrusted, proxies, client, isShort: isPeerTrusted && proxies < hops }
}

/** Whether the chain holds the client and the trusted proxies, and nothing else. */
export function isExact({ chain, proxies }: Route, { hops }: TrustPolicy): boolean {
  return chain?.entries.length === proxies && (hops === 0 || hops === proxies)
}

function decidingChain(view: RequestView, policy: TrustPolicy): Chain | undefined {
  for (const header of policy.headers) {
    const chain = readChain(view.headers, header, policy.order)
    if (chain) return chain
  }
  return undefined
}
