const { jwtAuth, loginRequired, memoryStore } = require('chowkidar-yoga')
const { loginAs } = require('chowkidar-yoga/testing')
const { tickets } = require('chowkidar-yoga/tickets')
const { createSchema, createYoga } = require('graphql-yoga')

const auth = jwtAuth({ store: memoryStore() })
const resolvers = { Query: { me: loginRequired((_, __, ctx) => ctx.userID) } }
const yoga = createYoga({ schema: createSchema({ typeDefs: 'type Query { me: Int }', resolvers }), plugins: [auth] })
const ask = async (headers) => (await yoga.fetch('http://localhost/graphql?query={me}', { headers })).json()

test('loginAs passes a guard', async () => {
  expect(await ask(await loginAs(auth, { id: 7 }))).toEqual({ data: { me: 7 } })
})

test('the refresh cookie renews', async () => {
  const { cookie } = await loginAs(auth, { id: 7 })
  expect(await ask({ cookie: cookie.match(/JWT_REFRESH_TOKEN=[^;]+/)[0] })).toEqual({ data: { me: 7 } })
})

test('a revoked session is refused', async () => {
  const headers = await loginAs(auth, { id: 8 })
  await auth.sessions.revokeAll(8)
  expect((await ask(headers)).errors[0].extensions.code).toBe('UNAUTHENTICATED')
})

test('a mailed code works once', async () => {
  const user = { id: 7, email: 'ada@example.com' }
  const own = jwtAuth({ store: memoryStore(), users: { findByEmail: () => user } })
  const run = (handler) => own.run({ headers: {}, cookies: new Map() }, handler)
  const send = jest.fn()
  const waitUntil = jest.fn()
  const reset = tickets(own, 'reset', { send, waitUntil })
  const receipt = await run((ctx) => reset.request(ctx, { email: user.email }))
  await waitUntil.mock.calls[0][0]
  const { token, code } = send.mock.calls[0][0]
  expect((await run((ctx) => reset.redeem(ctx, { receipt, code }))).user).toBe(user)
  await expect(run((ctx) => reset.redeem(ctx, { token }))).rejects.toMatchObject({ extensions: { reason: 'used' } })
})

test('tabs renew together under fake timers', async () => {
  jest.useFakeTimers()
  const logins = [await loginAs(auth, { id: 9 }), await loginAs(auth, { id: 10 })]
  jest.advanceTimersByTime(120_000)
  const answers = await Promise.all([...logins, ...logins].map(ask)).finally(() => jest.useRealTimers())
  expect(answers.map(({ data }) => data.me)).toEqual([9, 10, 9, 10])
})
