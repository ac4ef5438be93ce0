import { type AuthContext, AuthError, hashPassword, loginRequired, resolveUser } from 'chowkidar-yoga'
import { auth, RECENT_LOGIN } from './auth.js'
import { prisma } from './database.js'
import { badInput, readEmail, readNewPassword } from './input.js'
import { mails } from './mail-tickets.js'
import { site } from './site.js'

type Purpose = keyof typeof mails
type Proof = Parameters<typeof mails.RESET.redeem>[1]

const mailing = (receipt: string) => ({ receipt, isPrinted: !site.smtpUrl })

const requestFor = (purpose: Purpose) => async (_: unknown, args: { email: string }, ctx: AuthContext) =>
  mailing(await mails[purpose].request(ctx, { email: readEmail(args.email) }))

/** Everything that takes a mailed link or code. */
export const mailed = {
  Query: {
    async link(_: unknown, { purpose, token }: { purpose: Purpose; token: string }, ctx: AuthContext) {
      const { user, email } = await mails[purpose].peek(ctx, { token })
      return { username: user.username, email }
    },
  },

  Mutation: {
    requestReset: requestFor('RESET'),

    async resetPassword(_: unknown, args: { proof: Proof; password: string }, ctx: AuthContext) {
      // First, so that a password that is too short does not spend the link.
      const typed = readNewPassword(args.password)
      const { user } = await mails.RESET.redeem(ctx, args.proof)
      const updated = await prisma.user.update({
        where: { id: user.id },
        data: { password: await hashPassword(typed) },
      })
      await auth.sessions.revokeAll(user.id)
      await ctx.auth.login(updated, { method: 'reset' })
      return true
    },

    requestLogin: requestFor('LOGIN'),

    async loginByMail(_: unknown, args: { proof: Proof }, ctx: AuthContext) {
      const { user } = await mails.LOGIN.redeem(ctx, args.proof)
      await ctx.auth.login(user, { method: 'mail' })
      return true
    },

    // Until it is confirmed, the address is in the ticket alone. So no account ever holds an unproven one.
    requestEmail: resolveUser(
      async (_, args: { email: string }, ctx) =>
        mailing(await mails.EMAIL.request(ctx, { email: readEmail(args.email), user: ctx.user })),
      RECENT_LOGIN,
    ),

    confirmEmail: loginRequired(async (_, args: { proof: Proof }, ctx) => {
      const { user, email } = await mails.EMAIL.peek(ctx, args.proof)
      // Otherwise one click on an unexpected mail would put your address on a stranger's account.
      if (user.id !== ctx.userID)
        throw new AuthError('FORBIDDEN', 'This link is for another account. Log in to that one.')
      if (await prisma.user.findFirst({ where: { email, id: { not: user.id } } })) {
        throw badInput('Another account has this address.')
      }
      await mails.EMAIL.redeem(ctx, args.proof)
      await prisma.user.update({ where: { id: user.id }, data: { email } })
      return true
    }),

    removeEmail: loginRequired(async (_, __, ctx) => {
      await prisma.user.update({ where: { id: ctx.userID }, data: { email: null } })
      return true
    }, RECENT_LOGIN),

    async resendMail(_: unknown, args: { purpose: Purpose; receipt: string }, ctx: AuthContext) {
      await mails[args.purpose].resend(ctx, args.receipt)
      return true
    },
  },
}
