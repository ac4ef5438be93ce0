import { type AuthErrorCode, jwtAuth } from 'chowkidar-yoga'
import { expectTypeOf } from 'vitest'

type User = { id: number; totpSecret: string | null }

const auth = jwtAuth<User>({
  secondFactor: {
    isRequired: (user, { method }) => user.totpSecret !== null && method !== 'passkey',
    challenge: async (user, { request }) => ({ id: user.id, url: request.url }),
    verify: async (user, code: string, { challenge }) => user.id === challenge.id && code === user.totpSecret,
  },
  onEvent: (event) => expectTypeOf(event.method).toEqualTypeOf<string | undefined>(),
})

auth.wrap(async (_, ctx) => {
  await ctx.auth.login({ id: 1, totpSecret: null }, { method: 'google' })
  expectTypeOf(await ctx.auth.completeLogin({ ticket: '', code: { any: 'value' } })).toEqualTypeOf<User>()
  return new Response()
})

// @ts-expect-error: isRequired answers with a boolean, not with the secret
jwtAuth<User>({ secondFactor: { isRequired: (user) => user.totpSecret, verify: () => false } })
// @ts-expect-error: verify is missing
jwtAuth<User>({ secondFactor: { isRequired: () => true } })

expectTypeOf<'SECOND_FACTOR_REQUIRED' | 'INVALID_SECOND_FACTOR'>().toExtend<AuthErrorCode>()
