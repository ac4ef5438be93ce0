import {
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

const loginOptions = (args: LoginArgs) => ({ persistent: args.remember ?? true })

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

    logout: revokeTokensOnLogout((_, __, ctx) => {
      ctx.LOGOUT_USER = true
      return true
    }),

    changePassword: resolveUser(async (_, args: { currentPassword: string; newPassword: string }, ctx) => {
      const newPassword = readNewPassword(args.newPassword)
      // Unlike verifyPassword, this counts in the login limiter, so a borrowed browser cannot guess on and on.
      await authenticate(ctx, { username: ctx.user.username, password: args.currentPassword }).catch((error) => {
        throw error.code === 'INVALID_CREDENTIALS' ? new AuthError(error.code, 'The current password is wrong.') : error
      })
      await prisma.user.update({ where: { id: ctx.userID }, data: { password: await hashPassword(newPassword) } })
      await auth.sessions.revokeAll(ctx.userID, { except: ctx.auth.sessionID })
      return true
    }),
  },
}
