// The code of docs/passkeys.md, on the server and in the page, with Chromium's virtual authenticator.
import { build } from 'esbuild'
import { createYoga } from 'graphql-yoga'
import { expect, test } from 'vitest'
import { root } from '../example/example.js'
import { blocksOf, load } from '../recipes/pages.js'
import { useRecipeUsers } from '../recipes/users.js'
import { createTestSchema, listen } from '../support/app.js'
import { loginQuery } from '../support/browser.js'
import { ask, openTab, useChromium } from './chromium.js'

const prisma = await useRecipeUsers()
const newProfile = useChromium()

const contents = `${blocksOf('passkeys', 'The page', 'js')}
  export const sent = []
  export async function send(query, variables) {
    sent.push([query, variables])
    const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ query, variables }) }
    const { data, errors } = await (await fetch('/graphql', init)).json()
    if (errors) throw errors[0]
    return data
  }`
const bundle = await build({ stdin: { contents, resolveDir: root }, bundle: true, write: false, globalName: 'page' })

const FIELDS = {
  newPasskeyOptions: ': JSON',
  addPasskey: '(challenge: String!, response: JSON!): String',
  removePasskey: '(id: String!): Boolean',
  passkeyOptions: ': JSON',
  logInWithPasskey: '(challenge: String!, response: JSON!): Boolean',
  confirmLogin: '(ticket: String!, code: JSON!): Boolean',
}

async function serve() {
  const { origin } = await listen((request, response) => {
    if (request.url === '/graphql') return yoga(request, response)
    response.writeHead(200, { 'content-type': 'text/html' }).end('<!doctype html><title>Passkeys</title>')
  })
  const siteOrigin = origin.replace('127.0.0.1', 'localhost')
  const recipe = await load('passkeys', { prisma, siteOrigin })
  const schema = createTestSchema({
    typeDefs: `scalar JSON extend type Mutation { ${Object.entries(FIELDS).flat().join(' ')} }`,
    resolvers: { Mutation: Object.fromEntries(Object.keys(FIELDS).map((name) => [name, recipe[name]])) },
  })
  const yoga = createYoga({ schema, plugins: [recipe.auth] })

  /** A browser with an authenticator of its own, logged in by password. */
  return async (username) => {
    const profile = await newProfile()
    const tab = await openTab(profile, siteOrigin)
    await tab.addScriptTag({ content: bundle.outputFiles[0].text })
    const devtools = await profile.newCDPSession(tab)
    await devtools.send('WebAuthn.enable')
    const options = {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    }
    await devtools.send('WebAuthn.addVirtualAuthenticator', { options })
    await ask(tab, loginQuery(username))
    return {
      /** Runs an expression in the page. Gives its value, or its error's code. */
      run: (code) => tab.evaluate(`(async () => ${code})().catch((error) => error.extensions?.code ?? error.message)`),
      ask: (query) => ask(tab, query),
      logout: () => ask(tab, 'mutation { logout }'),
      whoAmI: async () => (await ask(tab, '{ userID }')).data.userID,
    }
  }
}

async function enrolled(open, username) {
  const user = await open(username)
  expect(await user.run('page.addPasskey()')).toBeUndefined()
  await user.logout()
  return user
}

const PASSWORD_STEP = `page.send(${JSON.stringify(loginQuery())})`
const REPLAY = 'page.send(...page.sent.at(-1))'

test('a passkey logs in by itself, once for each challenge, and not for a disabled user', async () => {
  const alice = await enrolled(await serve(), 'alice')
  expect([await alice.run('page.logInWithPasskey()'), await alice.whoAmI()]).toEqual([undefined, '1'])
  await alice.logout()
  // Many authenticators keep no counter, so the challenge alone must stop a replay.
  await prisma.passkey.updateMany({ data: { counter: 0 } })
  expect(await alice.run(REPLAY)).toBe('INVALID_CREDENTIALS')
  await prisma.user.updateMany({ data: { isActive: false } })
  expect([await alice.run('page.logInWithPasskey()'), await alice.whoAmI()]).toEqual(['INVALID_CREDENTIALS', null])
})

test('a passkey is the second step after a password, for its own ticket and its own user', async () => {
  const open = await serve()
  const [alice, bob] = [await enrolled(open, 'alice'), await enrolled(open, 'bob')]
  expect([await alice.run(PASSWORD_STEP), await alice.whoAmI()]).toEqual(['SECOND_FACTOR_REQUIRED', null])
  expect([await alice.run(`${PASSWORD_STEP}.catch(page.secondStep)`), await alice.whoAmI()]).toEqual([undefined, '1'])
  await alice.logout()

  await prisma.passkey.updateMany({ data: { counter: 0 } })
  const withOldAnswer = `${PASSWORD_STEP}.catch(({ extensions: { ticket } }) => {
    const [query, { code }] = page.sent.at(-2)
    return page.send(query, { ticket, code })
  })`
  expect(await alice.run(withOldAnswer)).toBe('INVALID_SECOND_FACTOR')

  const withOwnPasskey = `${PASSWORD_STEP}.catch((error) => {
    delete error.extensions.challenge.allowCredentials
    return page.secondStep(error)
  })`
  expect([await bob.run(withOwnPasskey), await bob.whoAmI()]).toEqual(['INVALID_SECOND_FACTOR', null])
})

test('an unproven account adds no passkey, and only its owner removes one', async () => {
  const open = await serve()
  const alice = await enrolled(open, 'alice')
  await prisma.user.update({ where: { id: 2 }, data: { isUnproven: true } })
  const bob = await open('bob')
  expect(await bob.run('page.addPasskey()')).toBe('FORBIDDEN')

  const remove = `mutation { removePasskey(id: "${(await prisma.passkey.findFirst()).id}") }`
  expect((await bob.ask(remove)).data).toEqual({ removePasskey: false })
  await alice.run('page.logInWithPasskey()')
  expect((await alice.ask(remove)).data).toEqual({ removePasskey: true })
  expect(await alice.run('page.logInWithPasskey()')).toBe('INVALID_CREDENTIALS')
  expect(await alice.run(PASSWORD_STEP)).toEqual({ login: true })
})
