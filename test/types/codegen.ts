import { authenticate, issueTokensOnLogin, loginRequired, resolveUser, revokeTokensOnLogout } from 'chowkidar-yoga'
import { expectTypeOf } from 'vitest'
import type { DbUser } from './context.js'
import type { Resolvers } from './generated/resolvers.js'

export const resolvers: Resolvers = {
  Query: {
    titles: loginRequired(async (_, args, ctx) => {
      expectTypeOf(args.limit).toEqualTypeOf<number>()
      expectTypeOf(ctx.userID).toEqualTypeOf<number>()
      return ctx.titlesOf(ctx.userID)
    }),
    me: resolveUser((_, __, ctx) => {
      expectTypeOf(ctx.user).toEqualTypeOf<DbUser>()
      return ctx.user
    }),
    maybeMe: resolveUser((_, __, ctx) => ctx.user, { onDenied: 'null' }),
    role: loginRequired((_, __, ctx) => (ctx.auth.claims.isAdmin ? 'ADMIN' : 'GUEST')),
    // @ts-expect-error: the field is an Int
    count: loginRequired(() => 'text'),
    // @ts-expect-error: the field cannot be null
    strict: loginRequired(() => 1, { onDenied: 'null' }),
  },
  User: {
    username: loginRequired(),
    email: loginRequired((user) => user.email, { allow: (ctx, args) => ctx.userID === args.asker }),
  },
  Mutation: {
    login: issueTokensOnLogin(
      async (_, args, ctx) => {
        ctx.LOGIN_USER = await authenticate(ctx, args)
        return ctx.LOGIN_USER
      },
      (args) => ({ persistent: args.remember }),
    ),
    logout: revokeTokensOnLogout((_, __, ctx) => {
      ctx.LOGOUT_USER = true
      return true
    }),
  },
  Subscription: {
    ticks: {
      subscribe: loginRequired(async function* (_, __, ctx) {
        yield { ticks: ctx.userID }
      }),
    },
  },
}
