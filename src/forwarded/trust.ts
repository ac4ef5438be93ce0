import { quote } from '../util/log.js'
import { type ChainOrder, MAX_CHAIN_LENGTH } from './chain.js'
import { describeValue, readFlag, readList, refuseUnknownKeys, wordsOf } from './options.js'
import { type AddressTest, compileRanges } from './ranges.js'

/**
 * The long form of `trustProxy`.
 *
 * @example
 * const trustProxy: TrustProxyOptions = { addresses: ['private'], headers: ['forwarded'] }
 */
export interface TrustProxyOptions {
  /** How many proxies a request passes, counting the socket peer. With `addresses`, the least it must pass. */
  hops?: number
  /** The proxies: addresses, CIDR ranges, whole-octet prefixes such as `177.139.`, `loopback` or `private`. */
  addresses?: string | readonly string[]
  /** The headers to read; the first one present decides. `forwarded` is RFC 7239. Default: `x-forwarded-for`. */
  headers?: string | readonly string[]
  /** Give `null` unless the chain holds exactly the client and the trusted proxies. */
  strict?: boolean
  /** `client-last` is for proxies that write their entry at the front of the header. */
  order?: 'client-first' | 'client-last'
  /** Give `null` in place of a private or loopback address. */
  publicOnly?: boolean
  /** More ranges to report as private. This does not make them trusted. */
  privateRanges?: string | readonly string[]
  /** Guess from the usual headers, preferring a public address. A client can forge the result. */
  bestEffort?: boolean
}

/**
 * Which proxies to believe: none, a count, a list of addresses, or either as the text of a variable.
 *
 * @example
 * const trustProxy: TrustProxy = ['10.0.0.0/8', 'loopback']
 */
export type TrustProxy = false | number | string | readonly string[] | TrustProxyOptions

/** `trustProxy`, checked and ready to apply. */
export interface TrustPolicy {
  /** 0 where no count was given. */
  readonly hops: number
  /** Undefined where no addresses were given. */
  readonly isProxy: AddressTest | undefined
  /** Empty where no proxy is trusted. */
  readonly headers: readonly string[]
  readonly strict: boolean
  readonly order: ChainOrder
  readonly publicOnly: boolean
  readonly isAlsoPrivate: AddressTest
  readonly bestEffort: boolean
}

const KEYS = ['hops', 'addresses', 'headers', 'strict', 'order', 'publicOnly', 'privateRanges', 'bestEffort']
const REMEDY = 'Give the number of proxies in front of the server, such as 1, or their addresses, such as ["loopback"].'
const HEADER_NAME = /^[\w!#$%&*+.^`|~-]+$/

/** In python-ipware's order of precedence. */
const USUAL_HEADERS = [
  'x-forwarded-for',
  'client-ip',
  'x-real-ip',
  'x-forwarded',
  'x-cluster-client-ip',
  'forwarded-for',
  'forwarded',
  'cf-connecting-ip',
  'x-client-ip',
  'true-client-ip',
  'fastly-client-ip',
]

export function resolveTrustProxy(value: TrustProxy | undefined): TrustPolicy {
  const options = toOptions(value)
  refuseUnknownKeys('trustProxy', options, KEYS)
  const hops = readHops(options.hops)
  const addresses = readList('trustProxy.addresses', options.addresses ?? [])
  const bestEffort = readFlag('trustProxy.bestEffort', options.bestEffort)
  const hasProxies = hops > 0 || addresses.length > 0
  if (bestEffort && hasProxies) {
    throw new TypeError('trustProxy.bestEffort guesses, so it cannot go with hops or addresses. Remove bestEffort.')
  }
  const readsHeaders = hasProxies || bestEffort
  if (!readsHeaders && (options.headers || options.strict || options.order)) {
    throw new TypeError(`trustProxy says how to read headers but not whom to believe: add hops or addresses. ${REMEDY}`)
  }
  const defaultHeaders = bestEffort ? USUAL_HEADERS : ['x-forwarded-for']
  return {
    hops,
    isProxy: addresses.length > 0 ? compileRanges('trustProxy', addresses) : undefined,
    headers: readsHeaders ? readHeaders(options.headers ?? defaultHeaders) : [],
    strict: readFlag('trustProxy.strict', options.strict),
    order: readOrder(options.order),
    publicOnly: readFlag('trustProxy.publicOnly', options.publicOnly),
    isAlsoPrivate: compileRanges('trustProxy.privateRanges', options.privateRanges ?? []),
    bestEffort,
  }
}

function toOptions(value: unknown): { [Key in keyof TrustProxyOptions]?: unknown } {
  const plain = typeof value === 'string' ? fromText(value) : value
  if (plain === undefined || plain === null || plain === false) return {}
  if (plain === true) {
    throw new TypeError(`trustProxy cannot be true: believing every hop lets a client choose its address. ${REMEDY}`)
  }
  if (typeof plain === 'number') return { hops: plain }
  if (Array.isArray(plain)) return { addresses: plain }
  if (typeof plain === 'object') return plain
  throw new TypeError(`trustProxy cannot be ${describeValue(plain)}. ${REMEDY}`)
}

function fromText(text: string): boolean | number | string[] {
  const words = wordsOf(text)
  const whole = words.join(' ')
  if (whole === 'true' || whole === 'false') return whole === 'true'
  return /^-?\d+$/.test(whole) ? Number(whole) : words
}

function readHops(value: unknown = 0): number {
  const hops = typeof value === 'string' ? fromText(value) : value
  if (typeof hops === 'number' && Number.isInteger(hops) && hops >= 0 && hops <= MAX_CHAIN_LENGTH) return hops
  throw new TypeError(
    `trustProxy counts proxies with a whole number from 0 to ${MAX_CHAIN_LENGTH}, not ${describeValue(value)}.`,
  )
}

function readHeaders(value: unknown): string[] {
  const names = readList('trustProxy.headers', value)
  if (names.length === 0) throw new TypeError('trustProxy.headers is empty. Name a header, or leave the option out.')
  for (const name of names) {
    if (!HEADER_NAME.test(name)) throw new TypeError(`trustProxy.headers holds ${quote(name)}. Give a header's name.`)
    // No proxy sets a header under its WSGI name, but a client could.
    const onTheWire = name.replace(/^http_/, '').replaceAll('_', '-')
    if (onTheWire !== name && (name.startsWith('http_') || USUAL_HEADERS.includes(onTheWire))) {
      throw new TypeError(`trustProxy.headers holds ${quote(name)}, which is a WSGI name. Write ${quote(onTheWire)}.`)
    }
  }
  return names
}

function readOrder(value: unknown = 'client-first'): ChainOrder {
  if (value === 'client-first' || value === 'client-last') return value
  throw new TypeError(`trustProxy.order must be "client-first" or "client-last", not ${describeValue(value)}.`)
}
