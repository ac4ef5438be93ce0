import { type AuthContext, jwtAuth, resolveUser } from 'chowkidar-yoga'
import { tickets } from 'chowkidar-yoga/tickets'
import { expectTypeOf } from 'vitest'

interface User {
  id: bigint
  email: string | null
  isProven: boolean
}

declare module 'chowkidar-yoga' {
  interface Register {
    user: User
  }
}

declare const ctx: AuthContext
const auth = jwtAuth()

const reset = tickets(auth, 'reset', {
  send: ({ user }) => expectTypeOf(user).toEqualTypeOf<User>(),
  boundTo: (user) => user.isProven,
})
const proven = await reset.redeem(ctx, { token: null, receipt: '', code: '' })
expectTypeOf(proven.user).toEqualTypeOf<User>()
expectTypeOf(proven.email).toEqualTypeOf<string | null>()
// @ts-expect-error: the wrong type of id
await reset.issue(ctx, { id: 1 })
// @ts-expect-error: no context
await reset.peek({}, { token: '' })

const signIn = tickets<{ next: string }>(auth, 'sign-in', {
  signUp: true,
  send: ({ user, data }) => [expectTypeOf(user).toEqualTypeOf<User | null>(), data.next],
})
const { user, email } = await signIn.peek(ctx, { token: '' })
expectTypeOf(user).toEqualTypeOf<User | null>()
if (!user) expectTypeOf(email).toEqualTypeOf<string>()
// @ts-expect-error: the wrong data
await signIn.request(ctx, { email: '', data: { next: 1 } })

resolveUser((_, __, ctx) => reset.request(ctx, { user: ctx.user, email: '' }))
auth.wrap(async (_, ctx) => Response.json(await reset.issue(ctx, { id: 1n })))
await auth.run({ headers: {}, cookies: new Map() }, (ctx) => reset.resend(ctx, ''))

// An instance's own user type comes before the registered one.
const staff = tickets(jwtAuth<{ id: string; email: string }>(), 'invite')
expectTypeOf((await staff.redeem(ctx, { token: '' })).email).toEqualTypeOf<string>()
