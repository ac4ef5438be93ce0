// One API server on the built package. start-server.ts starts it with its settings.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { authenticate, issueTokensOnLogin, jwtAuth } from 'chowkidar-yoga'
import { createSchema, createYoga } from 'graphql-yoga'
import { Redis } from 'ioredis'
import { RateLimiterRedis } from 'rate-limiter-flexible'
import { connect } from '../../prisma/scripts/client.js'

process.on('disconnect', () => process.exit())
const { databaseUrl, options, limiter, passwordCheckMs = 0 } = JSON.parse(process.env.SERVER_SETTINGS)

async function redisLimiter({ url, ...limits }) {
  // With its offline queue, ioredis would make a login wait for Redis to come back.
  const storeClient = new Redis(url, { enableOfflineQueue: false, maxRetriesPerRequest: 0 })
  await once(storeClient, 'ready')
  // The limiter reports each failure by itself.
  storeClient.on('error', () => {})
  return new RateLimiterRedis({ storeClient, ...limits })
}

let passwordChecks = 0

/** The column holds plain text: hashing is tested elsewhere, and would only slow these runs. */
async function checkPassword(user, password) {
  passwordChecks++
  await setTimeout(passwordCheckMs)
  return password === user.password
}

const auth = jwtAuth({
  prisma: await connect(databaseUrl),
  users: { checkPassword },
  loginLimiter: limiter && (await redisLimiter(limiter)),
  ...options,
})

const schema = createSchema({
  typeDefs: `
    type Query { userID: String, sessionID: String, passwordChecks: Int }
    type Mutation { login(username: String!, password: String!): Boolean, logout: Boolean }
  `,
  resolvers: {
    Query: {
      userID: (_, __, ctx) => ctx.userID,
      sessionID: (_, __, ctx) => ctx.auth.sessionID,
      passwordChecks: () => passwordChecks,
    },
    Mutation: {
      login: issueTokensOnLogin(async (_, args, ctx) => {
        ctx.LOGIN_USER = await authenticate(ctx, args)
        return true
      }),
      logout: (_, __, ctx) => ctx.auth.logout().then(() => true),
    },
  },
})

// Outages are made on purpose, and each would fill the log. An idle connection stays, so that no request meets its end.
const server = createServer({ keepAliveTimeout: 0 }, createYoga({ schema, plugins: [auth], logging: false }))
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
