import {
  type AuthContext,
  AuthError,
  authenticate,
  hashPassword,
  issueTokensOnLogin,
  resolveUser,
  revokeTokensOnLogout,
} from 'chowkidar-yoga'
import { auth } from './auth.js'
import { prisma } from './database.js'
import { badInput, readNewPassword, readUsername } from './input.js'

interface LoginArgs {
  username: string
  password: string
  remember: boolean | null
}

function loginOptions(args: Pick<LoginArgs, 'remember'>) {
  const remember = args.remember ?? true
  // The claim lets confirmPassword make the same choice.
  return { persistent: remember, claims: { remember } }
}

/** Unlike verifyPassword, this counts in the login limiter, so a borrowed browser cannot guess on and on. */
function checkOwnPassword(ctx: AuthContext, username: string, password: string) {
  return authenticate(ctx, { username, password }).catch((error) => {
    throw error.code === 'INVALID_CREDENTIALS' ? new AuthError(error.code, 'The current password is wrong.') : error
  })
}

export const accounts = {
  Query: {
    me: resolveUser((_, __, ctx) => ctx.user),
  },

  Mutation: {
    register: issueTokensOnLogin(async (_, args: LoginArgs, ctx) => {
      const username = readUsername(args.username)
      const password = await hashPassword(readNewPassword(args.password))
      ctx.LOGIN_USER = await prisma.user.create({ data: { username, password } }).catch((error) => {
        throw error.code === 'P2002' ? badInput('That username is taken.') : error
      })
      return true
    }, loginOptions),

    login: issueTokensOnLogin(async (_, args: LoginArgs, ctx) => {
      ctx.LOGIN_USER = await authenticate(ctx, args)
      return true
    }, loginOptions),

    // Only a new login satisfies freshWithin. It takes the place of this device's session.
    confirmPassword: resolveUser(async (_, args: { password: string }, ctx) => {
      const user = await checkOwnPassword(ctx, ctx.user.username, args.password)
      await ctx.auth.login(user, loginOptions({ remember: ctx.auth.claims.remember !== false }))
      return true
    }),

    logout: revokeTokensOnLogout((_, __, ctx) => {
      ctx.LOGOUT_USER = true
      return true
    }),

    changePassword: resolveUser(async (_, args: { currentPassword: string; newPassword: string }, ctx) => {
      const newPassword = readNewPassword(args.newPassword)
      await checkOwnPassword(ctx, ctx.user.username, args.currentPassword)
      await prisma.user.update({ where: { id: ctx.userID }, data: { password: await hashPassword(newPassword) } })
      await auth.sessions.revokeAll(ctx.userID, { except: ctx.auth.sessionID })
      return true
    }),
  },
}
