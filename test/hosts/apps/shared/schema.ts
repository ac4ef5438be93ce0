import {
  authenticate,
  hashPassword,
  issueTokensOnLogin,
  loginRequired,
  resolveUser,
  revokeTokensOnLogout,
} from 'chowkidar-yoga'
import { createSchema } from 'graphql-yoga'
import type { PrismaClient } from './generated/client.ts'

const typeDefs = `
  type Device { ip: String, userAgent: String }
  type Query { me: String, device: Device }
  type Mutation {
    register(username: String!, password: String!): Boolean
    login(username: String, email: String, password: String!): Boolean
    logout: Boolean
  }
  type Subscription { greetings: String }`

// Hashing is slow, and the tests' accounts share one password.
const hashes: Record<string, string> = {}

export function schemaOn(prisma: PrismaClient, more = { typeDefs: '', resolvers: {} }) {
  const resolvers = {
    Query: {
      me: resolveUser((_, __, ctx) => ctx.user.username),
      device: loginRequired((_, __, ctx) => prisma.refreshToken.findUnique({ where: { id: ctx.auth.sessionID } })),
    },
    Mutation: {
      async register(_: unknown, { username, password }: { username: string; password: string }) {
        const email = `${username}@Example.com`
        hashes[password] ??= await hashPassword(password)
        await prisma.user.create({ data: { username, email, password: hashes[password] } })
        return true
      },
      login: issueTokensOnLogin(async (_, args, ctx) => {
        ctx.LOGIN_USER = await authenticate(ctx, args)
        return true
      }),
      logout: revokeTokensOnLogout((_, __, ctx) => {
        ctx.LOGOUT_USER = true
        return true
      }),
    },
    Subscription: {
      greetings: {
        subscribe: loginRequired(async function* () {
          yield { greetings: 'hello' }
          await new Promise(() => {})
        }),
      },
    },
  }
  return createSchema({ typeDefs: typeDefs + more.typeDefs, resolvers: [resolvers, more.resolvers] })
}
