import { Args, Context, Field, Mutation, ObjectType, Query, Resolver } from '@nestjs/graphql'
import { type AuthContext, jwtAuth } from 'chowkidar-yoga'
import { tickets } from 'chowkidar-yoga/tickets'
import { prisma } from './db.ts'

@ObjectType()
class Mail {
  @Field(() => String) token!: string
  @Field(() => String) code!: string
}

export const auth = jwtAuth({ prisma })
const mails = new Map<string, Mail>()
const signIn = tickets(auth, 'sign-in', { send: (mail) => mails.set(mail.email, mail) })
const optional = { nullable: true }

@Resolver()
export class ByMail {
  @Query(() => Mail, optional)
  mailTo(@Args('email') email: string) {
    return mails.get(email)
  }

  @Mutation(() => String, optional)
  requestSignIn(@Args('email') email: string, @Context() ctx: AuthContext) {
    return signIn.request(ctx, { email })
  }

  @Mutation(() => Boolean, optional)
  async signInByMail(
    @Args('token', optional) token: string,
    @Args('receipt', optional) receipt: string,
    @Args('code', optional) code: string,
    @Context() ctx: AuthContext,
  ) {
    await ctx.auth.login((await signIn.redeem(ctx, { token, receipt, code })).user)
    return true
  }
}
