import type { AuthContext, JwtAuth } from 'chowkidar-yoga'
import { tickets } from 'chowkidar-yoga/tickets'

const typeDefs = `
  type Mail { token: String, code: String }
  extend type Query { mailTo(email: String!): Mail }
  extend type Mutation {
    requestSignIn(email: String!): String
    signInByMail(token: String, receipt: String, code: String): Boolean
  }`

/** Sign-in by mail. The tests read the mail through `mailTo`. */
export function signInByMail(auth: JwtAuth, waitUntil?: (work: Promise<void>) => void) {
  const mails = new Map<string, object>()
  const signIn = tickets(auth, 'sign-in', {
    waitUntil,
    async send({ email, token, code }) {
      // As a real mail does, this takes until after the response.
      await new Promise((resolve) => setTimeout(resolve, 100))
      mails.set(email.toLowerCase(), { token, code })
    },
  })
  const resolvers = {
    Query: { mailTo: (_: unknown, { email }: { email: string }) => mails.get(email) },
    Mutation: {
      requestSignIn: (_: unknown, args: { email: string }, ctx: AuthContext) => signIn.request(ctx, args),
      async signInByMail(_: unknown, proof: object, ctx: AuthContext) {
        await ctx.auth.login((await signIn.redeem(ctx, proof)).user)
        return true
      },
    },
  }
  return { typeDefs, resolvers }
}
