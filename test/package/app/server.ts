// An app as a user would write it. The package test compiles it against the installed package, as ESM and as CommonJS.
import { randomBytes } from 'node:crypto'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import {
  type AuthContext,
  authenticate,
  hashPassword,
  issueTokensOnLogin,
  jwtAuth,
  loginRequired,
  memoryStore,
  resolveUser,
  revokeTokensOnLogout,
} from 'chowkidar-yoga'
import { versionInfo } from 'graphql'
import { createSchema, createYoga } from 'graphql-yoga'

interface User {
  id: number
  username: string
  password: string
}

let storeIsDown = false
const memory = memoryStore()

const typeDefs = /* GraphQL */ `
  type Query {
    runtime: String!
    me: String
    client: String
  }
  type Mutation {
    login(username: String!, password: String!): Boolean
    logout: Boolean
    setStoreDown(down: Boolean!): Boolean
  }
  type Subscription {
    userID: Int
  }
`

const schema = createSchema<AuthContext<User>>({
  typeDefs,
  resolvers: {
    Query: {
      runtime: () => {
        const format = typeof require === 'function' ? 'commonjs' : 'module'
        return `node ${Number.parseInt(process.versions.node, 10)}, graphql ${versionInfo.major}, ${format}`
      },
      me: resolveUser((_, __, ctx) => ctx.user.username),
      client: (_, __, ctx) => ctx.auth.client.ip,
    },
    Mutation: {
      login: issueTokensOnLogin(async (_, args, ctx) => {
        ctx.LOGIN_USER = await authenticate(ctx, args)
        return true
      }),
      logout: revokeTokensOnLogout((_, __, ctx) => {
        ctx.LOGOUT_USER = true
        return true
      }),
      setStoreDown: (_, args) => {
        storeIsDown = args.down
        return storeIsDown
      },
    },
    Subscription: {
      userID: {
        // One event and then silence, so only the library can end the stream.
        subscribe: loginRequired(async function* (_, __, ctx) {
          yield { userID: ctx.userID }
          await new Promise(() => {})
        }),
      },
    },
  },
})

async function main() {
  const ada: User = { id: 7, username: 'ada', password: await hashPassword('correct horse') }
  const auth = jwtAuth({
    secretKey: randomBytes(32).toString('hex'),
    store: { ...memory, find: (ids) => (storeIsDown ? Promise.reject(new Error('down')) : memory.find(ids)) },
    users: {
      findByID: async (id) => (id === ada.id ? ada : null),
      findByUsername: async (username) => (username === ada.username ? ada : null),
    },
  })
  const server = createServer(createYoga({ schema, plugins: [auth] }))
  server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port))
  process.on('disconnect', () => process.exit())
}

main()
