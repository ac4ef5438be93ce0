export type { ClientIp } from './client-ip.js'
export { type ForwardedOptions, getClientIp, getPublicUrl } from './lookup.js'
export type { RequestLike } from './request.js'
export type { TrustProxy, TrustProxyOptions } from './trust.js'
