export { authenticateWithService, type ServiceLoginOptions } from './login-service.js'
export type { ProxyMiddleware } from './middleware.js'
export type { ProxyOptions, ProxyRoute } from './options.js'
export { useProxy } from './plugin.js'
