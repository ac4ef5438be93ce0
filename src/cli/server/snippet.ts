import type { Accounts } from '../accounts/accounts.js'
import { OWN_HASHING } from '../accounts/hashing.js'
import type { LoginName } from '../accounts/user-fields.js'
import type { App } from '../schema/app.js'
import { MODEL } from '../schema/model.js'
import { clientName } from '../schema/parse.js'
import { comment, guess, indent, nest } from './code.js'
import { RANDOM } from './new-row.js'
import { type Registration, registration, shownUser } from './register.js'

const CONVERSIONS: Record<string, string> = { Int: 'Number', BigInt: 'BigInt', String: 'String' }
const SAMPLES: Record<string, string> = { username: 'ada', email: 'ada@example.com', password: 'a long password' }

export interface Snippet {
  code: string[]
  /** Operations to try, in order. */
  trials: string[]
}

/** A whole server for this app, with the schema of the README's. It is valid as JavaScript and as TypeScript. */
export function snippet(app: App, accounts: Accounts, sessionModel: string): Snippet {
  const { names, hashing } = accounts
  const client = app.id.name === 'id' ? 'prisma' : 'authPrisma'
  const users = `${client}.${clientName(app.user.name)}`
  const register = registration(app, accounts, users)
  const registerUses = (code: string): boolean => register.lines.some((line) => line.includes(code))
  const ours = `authenticate, ${registerUses(OWN_HASHING.create) ? 'hashPassword, ' : ''}issueTokensOnLogin, jwtAuth`

  const code = [
    ...(registerUses(RANDOM) ? ["import { randomUUID } from 'node:crypto'"] : []),
    "import { createServer } from 'node:http'",
    ...hashing.imports,
    ...nest('import {', [`${ours}, loginRequired, resolveUser, revokeTokensOnLogout,`], "} from 'chowkidar-yoga'"),
    "import { createSchema, createYoga } from 'graphql-yoga'",
    "import { prisma } from './db.js' // your Prisma client",
    '',
    ...idExtension(app),
    ...accounts.guesses,
    ...pluginCall(app, accounts, users, sessionModel),
    '',
    ...typeDefs(names, register),
    '',
    ...resolvers(names, register, sessionModel),
    '',
    'const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers }), plugins: [auth] })',
    "createServer(yoga).listen(Number(process.env.PORT ?? 4000), '127.0.0.1')",
  ]
  return { code, trials: trials(names, register) }
}

function idExtension({ user, id }: App): string[] {
  if (id.name === 'id') return []
  const field = `id: { needs: { ${id.name}: true }, compute: (user) => user.${id.name} }`
  return [
    ...comment('The library reads user.id, so a user that you put in ctx.LOGIN_USER must come from this client.'),
    ...nest('const authPrisma = prisma.$extends({', [`result: { ${clientName(user.name)}: { ${field} } },`], '})'),
  ]
}

function pluginCall({ user, id }: App, accounts: Accounts, users: string, sessionModel: string): string[] {
  const fields = userFields(accounts)
  const options = [
    id.name === 'id' ? 'prisma' : 'prisma: authPrisma',
    ...(clientName(user.name) === 'user' ? [] : [`userModel: '${user.name}'`]),
    ...(clientName(sessionModel) === clientName(MODEL) ? [] : [`refreshTokenModel: '${sessionModel}'`]),
    ...(fields.length > 0 ? [`userFields: { ${fields.join(', ')} }`] : []),
  ]
  const findByID = `findByID: (id) => ${users}.findUnique({ where: { ${id.name}: ${CONVERSIONS[id.type]}(id) } }),`
  const hasOtherID = id.name !== 'id' && user.fields.some(({ name }) => name === 'id')
  const members = [
    ...(id.name === 'id' ? [] : [findByID]),
    ...(hasOtherID ? plainLookups(accounts, users) : []),
    ...accountLookups(accounts, users),
    ...accounts.hashing.lines,
    ...accounts.state.lines,
  ]
  if (members.every((line) => line.startsWith('//'))) {
    return [...members, `const auth = jwtAuth({ ${options.join(', ')} })`]
  }
  return nest('const auth = jwtAuth({', [...options.map((option) => `${option},`), ...nest('users: {', members)], '})')
}

function userFields({ names, place }: Accounts): string[] {
  if (place.kind === 'accounts') return []
  const password = place.kind === 'column' ? place.field.name : `${place.relation.name}.${place.field.name}`
  return [...names.map(({ argument, field }) => [argument, field.name]), ['password', password]]
    .filter(([ours, theirs]) => ours !== theirs)
    .map(([ours, theirs]) => `${ours}: '${theirs}'`)
}

/** The built-in look-ups would take a column named `id` for the key. */
function plainLookups({ names, place }: Accounts, users: string): string[] {
  if (place.kind === 'accounts') return []
  const hash =
    place.kind === 'column' ? `omit: { ${place.field.name}: false }` : `include: { ${place.relation.name}: true }`
  return names.flatMap(({ argument, field }) => {
    const query = `${users}.findMany({ where: { ${field.name}: ${argument} }, ${hash} })`
    if (argument === 'username') return `findByUsername: (username) => ${query.replace('findMany', 'findFirst')},`
    return [...guess('addresses are stored in lower case.'), `findByEmail: (email) => ${query},`]
  })
}

/** `userFields` cannot pick one row of a list. better-auth stores both kinds of name in lower case. */
function accountLookups({ names, place }: Accounts, users: string): string[] {
  if (place.kind !== 'accounts') return []
  const { relation, provider, field: hash } = place
  const rows = `{ where: { ${provider.name}: 'credential' }, select: { ${hash.name}: true } }`
  return names.flatMap(({ argument, field }) => {
    const [option, value] =
      argument === 'email' ? ['findByEmail', 'email'] : ['findByUsername', 'username.toLowerCase()']
    const where = `where: { ${field.name === value ? value : `${field.name}: ${value}`} },`
    return nest(`${option}: async (${argument}) => {`, [
      ...nest(`const row = await ${users}.findFirst({`, [where, `include: { ${relation.name}: ${rows} },`], '})'),
      'if (!row) return null',
      `const { ${relation.name}, ...user } = row`,
      `const value = ${relation.name}[0]?.${hash.name} ?? null`,
      "return Object.defineProperty(user, 'password', { value, enumerable: false }) // stays out of JSON",
    ])
  })
}

function typeDefs(names: LoginName[], { parameters }: Registration): string[] {
  const text = (name: string, isRequired: boolean): string => `${name}: String${isRequired ? '!' : ''}`
  const mutation = (name: string, list: string[], type: string): string =>
    `${name}(${[...list, text('password', true)].join(', ')}): ${type}`
  const toRegister = parameters.map(({ name, isRequired }) => text(name, isRequired))
  const toLogIn = names.map(({ argument }) => text(argument, names.length === 1))
  return [
    'const typeDefs = `',
    ...indent([
      `type User { ${names.map(({ argument, field }) => text(argument, !field.modifier)).join(', ')} }`,
      'type Query { me: User, logins: Int }',
      ...nest(
        'type Mutation {',
        [
          ...(parameters.length > 0 ? [mutation('register', toRegister, 'User')] : []),
          mutation('login', toLogIn, 'Boolean'),
          'logout: Boolean',
        ],
        '}`',
      ),
    ]),
  ]
}

function resolvers(names: LoginName[], register: Registration, sessionModel: string): string[] {
  const count = `prisma.${clientName(sessionModel)}.count({ where: { userId: ctx.userID } })`
  const query = [
    `me: resolveUser((_, __, ctx) => ${shownUser(names, 'ctx.user')}),`,
    `logins: loginRequired((_, __, ctx) => ${count}),`,
  ]
  const logIn = ['ctx.LOGIN_USER = await authenticate(ctx, args)', 'return true']
  const mutation = [
    ...register.lines,
    ...nest('login: issueTokensOnLogin(async (_, args, ctx) => {', logIn, '}),'),
    ...nest('logout: revokeTokensOnLogout((_, __, ctx) => {', ['ctx.LOGOUT_USER = true', 'return true'], '}),'),
  ]
  return nest('const resolvers = {', [...nest('Query: {', query), ...nest('Mutation: {', mutation)], '}')
}

function trials(names: LoginName[], { parameters }: Registration): string[] {
  const call = (list: string[]): string =>
    [...list, 'password'].map((name) => `${name}: "${SAMPLES[name] ?? 'Ada'}"`).join(', ')
  const required = parameters.filter(({ isRequired }) => isRequired).map(({ name }) => name)
  const all = names.map(({ argument }) => argument)
  const name = all.find((each) => required.includes(each)) ?? all[0] ?? ''
  const first = parameters.length > 0 ? `register(${call(required)}) { ${name} }` : `login(${call([name])})`
  return [`mutation { ${first} }`, `{ me { ${name} } }`]
}
