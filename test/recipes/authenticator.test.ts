import { createYoga } from 'graphql-yoga'
import { URI } from 'otpauth'
import { expect, test } from 'vitest'
import { extensionsOf } from '../second-factor/support.js'
import { createTestSchema } from '../support/app.js'
import { Browser, loggedIn, loginQuery, post } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'
import { load } from './pages.js'
import { useRecipeUsers } from './users.js'

const prisma = await useRecipeUsers()
useClock()

const START = 'mutation { startAuthenticator }'
const REMOVE = 'mutation { removeAuthenticator }'
const confirming = (code) => `mutation { confirmAuthenticator(code: "${code}") }`

async function serve() {
  const { auth, confirmLogin, startAuthenticator, confirmAuthenticator, removeAuthenticator } = await load(
    'authenticator',
    { prisma },
  )
  const schema = createTestSchema({
    typeDefs: `extend type Mutation {
      confirmLogin(ticket: String!, code: String!): Boolean
      startAuthenticator: String, confirmAuthenticator(code: String!): [String!], removeAuthenticator: Boolean
    }`,
    resolvers: { Mutation: { confirmLogin, startAuthenticator, confirmAuthenticator, removeAuthenticator } },
  })
  const target = { fetch: createYoga({ schema, plugins: [auth] }).fetch, url: 'http://localhost/graphql' }

  async function enrol(username = 'alice') {
    const browser = await loggedIn(target, username)
    const phone = URI.parse((await browser.send(START)).data.startAuthenticator)
    const recoveryCodes = (await browser.send(confirming(phone.generate()))).data.confirmAuthenticator
    return { browser, phone, recoveryCodes }
  }

  /** True, or the error's code. */
  async function logIn(code, browser = new Browser(target)) {
    const { ticket } = extensionsOf(await browser.send(loginQuery()))
    const answer = await browser.send(`mutation { confirmLogin(ticket: "${ticket}", code: "${code}") }`)
    return answer.code ?? answer.data.confirmLogin
  }
  return { target, enrol, logIn }
}

test('nothing is asked until a first code has confirmed the set-up, which ends the other sessions', async () => {
  const { target } = await serve()
  const browser = await loggedIn(target)
  const abandoned = URI.parse((await browser.send(START)).data.startAuthenticator)
  const phone = URI.parse((await browser.send(START)).data.startAuthenticator)
  expect([phone.issuer, phone.label]).toEqual(['My app', 'alice'])
  expect((await browser.send(confirming(abandoned.generate()))).code).toBe('INVALID_SECOND_FACTOR')
  const other = await loggedIn(target)

  expect((await browser.send(confirming(phone.generate()))).data.confirmAuthenticator).toHaveLength(10)
  expect([await browser.whoAmI(), await other.whoAmI()]).toEqual(['1', null])
  expect((await post(target, loginQuery())).code).toBe('SECOND_FACTOR_REQUIRED')
  expect((await browser.send(START)).code).toBe('FORBIDDEN')
  advance(30)
  expect((await browser.send(confirming(phone.generate()))).code).toBe('INVALID_SECOND_FACTOR')
})

test('a code works once, also the one that confirmed, and also in parallel', async () => {
  const { enrol, logIn } = await serve()
  const { phone } = await enrol()
  expect(await logIn(phone.generate())).toBe('INVALID_SECOND_FACTOR')
  advance(30)
  const answers = await Promise.all([1, 2, 3].map(() => logIn(phone.generate())))
  expect(answers.sort()).toEqual(['INVALID_SECOND_FACTOR', 'INVALID_SECOND_FACTOR', true])
})

test('a code may be one step late or early, and typed with a space or wide digits', async () => {
  const { enrol, logIn } = await serve()
  const { phone } = await enrol()
  advance(300)
  const codeAt = (seconds) => phone.generate({ timestamp: Date.now() + seconds * 1000 })
  const wide = (code) => code.replace(/\d/g, (digit) => String.fromCharCode(0xff10 + Number(digit)))
  for (const code of [codeAt(-60), codeAt(60), '']) expect(await logIn(code)).toBe('INVALID_SECOND_FACTOR')
  for (const code of [codeAt(-30).replace(/.../, ' $& '), wide(codeAt(0)), codeAt(30)])
    expect(await logIn(code)).toBe(true)
})

test('a recovery code is stored as a hash, and works once, for its owner, however it is typed', async () => {
  const { enrol, logIn } = await serve()
  const [{ recoveryCodes }, bob] = [await enrol(), await enrol('bob')]
  const [first, second] = recoveryCodes
  expect(first).toMatch(/^[A-Z2-7]{4}(-[A-Z2-7]{4}){5}$/)
  for (const { hash } of await prisma.recoveryCode.findMany()) expect(hash).toMatch(/^[0-9a-f]{64}$/)
  expect(await logIn(bob.recoveryCodes[0])).toBe('INVALID_SECOND_FACTOR')
  expect((await Promise.all([logIn(first), logIn(first)])).sort()).toEqual(['INVALID_SECOND_FACTOR', true])
  expect(await logIn(` ${second.toLowerCase().replaceAll('-', ' ')}`)).toBe(true)
})

test('turning it off needs a fresh login, which takes a code, and drops the recovery codes', async () => {
  const { target, enrol, logIn } = await serve()
  const { browser, phone } = await enrol()
  advance(301)
  await browser.send(loginQuery())
  expect((await browser.send(REMOVE)).code).toBe('REAUTHENTICATION_REQUIRED')
  await logIn(phone.generate(), browser)
  expect((await browser.send(REMOVE)).data).toEqual({ removeAuthenticator: true })
  expect([(await post(target, loginQuery())).data, await prisma.recoveryCode.count()]).toEqual([{ login: true }, 0])
})

test('an old login or an unproven account cannot turn it on', async () => {
  const { target } = await serve()
  const old = await loggedIn(target)
  advance(301)
  expect((await old.send(START)).code).toBe('REAUTHENTICATION_REQUIRED')
  await prisma.user.updateMany({ data: { isUnproven: true } })
  expect((await (await loggedIn(target)).send(START)).code).toBe('FORBIDDEN')
})
