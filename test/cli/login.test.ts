import fs from 'node:fs'
import { parseEnv } from 'node:util'
import { hashPassword, issueTokensOnLogin, jwtAuth, loginRequired, memoryStore } from 'chowkidar-yoga'
import { createSchema, createYoga } from 'graphql-yoga'
import { decodeProtectedHeader } from 'jose'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { adapterFor } from '../../prisma/scripts/adapter.js'
import { NO_FILTERS, withEngine } from '../../prisma/scripts/engine.js'
import { ensureGeneratedIn } from '../../prisma/scripts/generate.js'
import { run } from '../../src/cli/command.js'
import { ALGORITHMS } from '../../src/settings/options.js'
import { datasource, model, project, root, SCHEMA } from './helpers.js'

afterEach(() => vi.unstubAllEnvs())

function loadEnv(text) {
  const unset = { JWT_SECRET_KEY: '', JWT_PRIVATE_KEY: '', JWT_PUBLIC_KEY: '', JWT_ALGORITHM: '' }
  // In production a missing key is an error, so no random one can stand in.
  const variables = { ...unset, ...parseEnv(text), NODE_ENV: 'production' }
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value)
}

async function post(yoga, query, cookie = '') {
  const response = await yoga.fetch('https://app.test/graphql', {
    method: 'POST',
    headers: { 'content-type': 'application/json', cookie },
    body: JSON.stringify({ query }),
  })
  return { body: await response.json(), cookies: response.headers.getSetCookie().map((line) => line.split(';')[0]) }
}

test.each(ALGORITHMS)("keygen's lines for %s, read as a .env, let a user log in", async (algorithm) => {
  loadEnv(run(['keygen', '--algorithm', algorithm.toLowerCase()], root, {}).stdout)
  const login = issueTokensOnLogin((_, __, ctx) => {
    ctx.LOGIN_USER = { id: 7 }
    return true
  })
  const schema = createSchema({
    typeDefs: 'type Query { myID: Int } type Mutation { login: Boolean }',
    resolvers: { Query: { myID: loginRequired((_, __, ctx) => ctx.userID) }, Mutation: { login } },
  })
  const yoga = createYoga({ schema, plugins: [jwtAuth({ store: memoryStore() })] })

  const { cookies } = await post(yoga, 'mutation { login }')
  expect(cookies.map((cookie) => decodeProtectedHeader(cookie.split('=')[1]).alg)).toEqual([algorithm, algorithm])
  expect((await post(yoga, '{ myID }', cookies.join('; '))).body).toEqual({ data: { myID: 7 } })
})

/** The code block under the step that starts with these words. */
function step(stdout, title) {
  return new RegExp(`\\d\\. ${title}.*\\n\\n((?: {4}.*\\n|\\n)+)`).exec(stdout)[1]
}

test.each([
  {
    name: 'User',
    fields: ['id Int @id', 'email String @unique', 'password String'],
    row: (password) => ({ id: 7, email: 'Ada@app.test', password }),
    credentials: 'email: "ada@APP.test"',
  },
  {
    name: 'Member',
    fields: ['uid Int @id @default(autoincrement())', 'handle String @unique', 'hash String'],
    row: (hash) => ({ uid: 7, handle: 'bea', hash }),
    credentials: 'username: "bea"',
    omit: { member: { hash: true } },
    trial: { register: true },
  },
  {
    name: 'Account',
    fields: ['uid BigInt @id', 'email String @unique', 'password_hash String?'],
    row: (hash) => ({ uid: 7, email: 'Ada@app.test', password_hash: hash }),
    credentials: 'email: "ada@APP.test"',
  },
  {
    name: 'auth_member',
    fields: ['id Int', 'key String @id', 'userName String @unique', 'password String'],
    row: (password) => ({ id: 1, key: '7', userName: 'ada', password }),
    credentials: 'username: "ada"',
  },
])('the printed code logs a $name in, renews and logs out, on a real client', async ({ name, fields, ...user }) => {
  const generator = 'generator client {\n  provider = "prisma-client"\n  output = "generated"\n}\n'
  const app = project({ [SCHEMA]: generator + datasource() + model(name, ...fields) })
  const { stdout } = app.succeeds('--user-model', name)
  fs.symlinkSync(`${root}node_modules`, app.at('node_modules'), 'junction')

  const url = `file:${app.at('dev.db')}`
  const schema = { files: [{ path: SCHEMA, content: app.read() }] }
  await withEngine(url, (engine) => engine.schemaPush({ schema, force: false, filters: NO_FILTERS }))
  const { PrismaClient } = await import(await ensureGeneratedIn(app.at('prisma')))
  const prisma = new PrismaClient({ adapter: await adapterFor(url), omit: user.omit ?? {} })
  onTestFinished(() => prisma.$disconnect())
  await prisma[name.toLowerCase()].create({ data: user.row(await hashPassword('correct horse')) })

  loadEnv(app.read('.env'))
  const [, imports, body] = /^((?: +import [^\n]*\n)+)(.*)createServer\(yoga\)/s.exec(
    step(stdout, 'Save this as server'),
  )
  app.write('server.js', `${imports.replace(/.*db\.js.*/, '')}export function start(prisma) {${body}return yoga\n}`)
  const yoga = (await import(app.at('server.js'))).start(prisma)

  const login = (password) => post(yoga, `mutation { login(${user.credentials}, password: "${password}") }`)
  expect((await login('wrong')).body.errors[0].extensions.code).toBe('INVALID_CREDENTIALS')
  const refresh = (await login('correct horse')).cookies.find((cookie) => cookie.startsWith('JWT_REFRESH_TOKEN='))
  const renewed = await post(yoga, '{ myID }', refresh)
  expect(renewed.body).toEqual({ data: { myID: '7' } })
  await post(yoga, 'mutation { logout }', renewed.cookies.join('; '))
  expect(await prisma.refreshToken.findMany()).toMatchObject([{ revoked: expect.any(Date) }])

  const [trial] = step(stdout, 'Open http').split('\n')
  expect((await post(yoga, trial)).body.data).toEqual(user.trial ?? { login: null })
})
