import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { answer, cpuMicroseconds } from '../lib/child.mjs'

const USERS = 100
const SAMPLE_MS = 20

/** Each returns its port. Ours also returns the Cookie headers of its users. */
const gateways = {
  async ours(origin) {
    const { createSchema, createYoga } = await import('graphql-yoga')
    const { jwtAuth, memoryStore } = await import('../../dist/index.js')
    const { useProxy } = await import('../../dist/proxy/index.js')
    const { loginAs } = await import('../../dist/testing/index.js')
    // The tokens outlast the run, because the load process keeps no cookie jar.
    const secretKey = randomBytes(32).toString('hex')
    const auth = jwtAuth({ secretKey, store: memoryStore(), accessTokenExpiration: '1h' })
    const proxy = useProxy({ auth, routes: [{ prefix: '/files', baseUrl: `${origin}/guarded` }] })
    const schema = createSchema({ typeDefs: 'type Query { unused: ID }' })
    const server = createServer(createYoga({ schema, plugins: [auth, proxy], logging: 'warn' }))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const logins = await Promise.all(Array.from({ length: USERS }, (_, at) => loginAs(auth, { id: at + 1 })))
    return { port: server.address().port, cookies: logins.map(({ cookie }) => cookie) }
  },

  async fastify(origin) {
    const { default: Fastify } = await import('fastify')
    const { default: proxy } = await import('@fastify/http-proxy')
    const app = Fastify().register(proxy, { upstream: origin, prefix: '/files', rewritePrefix: '/open' })
    await app.listen({ port: 0, host: '127.0.0.1' })
    return { port: app.server.address().port }
  },
}

let peakBytes
let sampler

function sample() {
  peakBytes = Math.max(peakBytes, process.memoryUsage.rss())
  return peakBytes
}

answer({
  listen: ({ id, origin }) => gateways[id](origin),
  cpu: cpuMicroseconds,
  /** Gives the resident memory now. */
  watchMemory() {
    peakBytes = 0
    sampler = setInterval(sample, SAMPLE_MS)
    return sample()
  },
  /** Gives its peak since `watchMemory`. */
  peakMemory() {
    clearInterval(sampler)
    return sample()
  },
})
