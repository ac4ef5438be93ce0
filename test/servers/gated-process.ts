// One server on the built package, where every user needs a second step. gate.test.ts starts it.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { jwtAuth } from 'chowkidar-yoga'
import { createSchema, createYoga } from 'graphql-yoga'
import { Redis } from 'ioredis'
import { RateLimiterRedis } from 'rate-limiter-flexible'
import { connect } from '../../prisma/scripts/client.js'

process.on('disconnect', () => process.exit())
const { databaseUrl, redisUrl, secretKey, limits, rightCode } = JSON.parse(process.env.SERVER_SETTINGS)

const storeClient = new Redis(redisUrl, { enableOfflineQueue: false, maxRetriesPerRequest: 0 })
await once(storeClient, 'ready')
storeClient.on('error', () => {})

let checks = 0
const auth = jwtAuth({
  prisma: await connect(databaseUrl),
  secretKey,
  trustProxy: 1,
  secondFactor: {
    isRequired: () => true,
    verify(_, code) {
      checks++
      return setTimeout(50, code === rightCode)
    },
    limiter: new RateLimiterRedis({ storeClient, ...limits }),
  },
})

const schema = createSchema({
  typeDefs:
    'type Query { checks: Int } type Mutation { enter(id: Int): Int, confirm(ticket: String, code: String): Int }',
  resolvers: {
    Query: { checks: () => checks },
    Mutation: {
      enter: (_, user, ctx) => ctx.auth.login(user),
      confirm: async (_, answer, ctx) => (await ctx.auth.completeLogin(answer)).id,
    },
  },
})
const server = createServer({ keepAliveTimeout: 0 }, createYoga({ schema, plugins: [auth], logging: false }))
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
