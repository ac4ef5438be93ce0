import type { Accounts } from '../accounts/accounts.js'
import type { LoginName } from '../accounts/user-fields.js'
import { clientName } from '../schema/blocks.js'
import { MODEL } from '../schema/model.js'
import { comment, indent, nest } from './code.js'
import { RANDOM } from './new-row.js'
import { type Registration, registration, shownUser } from './register.js'

const CLIENT_MODULE = './db.js'
const CONVERSIONS: Record<string, string> = { Int: 'Number', BigInt: 'BigInt', String: 'String' }

/** A whole server for this app, with the schema of the README's. It is valid as JavaScript and as TypeScript. */
export function snippet(app: Accounts, comments: string[]): Registration {
  const { user, id, names, hashing } = app
  const sessionModel = app.sessionModel?.name ?? MODEL
  const users = `${id.name === 'id' ? 'prisma' : 'authPrisma'}.${clientName(user.name)}`
  const { parameters, lines: register } = registration(app, users)
  const ifRegisterUses = (code: string, text: string): string => (register.join().includes(code) ? text : '')
  const typed = (name: string, isRequired: boolean): string => `${name}: String${isRequired ? '!' : ''}`
  const toRegister = parameters.map(({ name, isRequired }) => typed(name, isRequired)).join(', ')

  const code = `${ifRegisterUses(RANDOM, "import { randomUUID } from 'node:crypto'\n")}\
${["import { createServer } from 'node:http'", ...hashing.imports].join('\n')}
import {
  authenticate, ${ifRegisterUses('await hashPassword(', 'hashPassword, ')}issueTokensOnLogin, jwtAuth, loginRequired, resolveUser, revokeTokensOnLogout,
} from 'chowkidar-yoga'
import { createSchema, createYoga } from 'graphql-yoga'
import { prisma } from '${CLIENT_MODULE}' // your Prisma client

${[...idExtension(app), ...comments.flatMap(comment), ...pluginCall(app, users, sessionModel)].join('\n')}

const typeDefs = \`
  type User { ${names.map(({ argument, field }) => typed(argument, !field.modifier)).join(', ')} }
  type Query { me: User, logins: Int }
  type Mutation {${toRegister && `\n    register(${toRegister}, password: String!): User`}
    login(${names.map(({ argument }) => typed(argument, names.length === 1)).join(', ')}, password: String!): Boolean
    logout: Boolean
  }\`

const resolvers = {
  Query: {
    me: resolveUser((_, __, ctx) => ${shownUser(names, 'ctx.user')}),
    logins: loginRequired((_, __, ctx) => prisma.${clientName(sessionModel)}.count({ where: { userId: ctx.userID } })),
  },
  Mutation: {
${indent(indent(register)).join('\n')}
    login: issueTokensOnLogin(async (_, args, ctx) => {
      ctx.LOGIN_USER = await authenticate(ctx, args)
      return true
    }),
    logout: revokeTokensOnLogout((_, __, ctx) => {
      ctx.LOGOUT_USER = true
      return true
    }),
  },
}

const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers }), plugins: [auth] })
createServer(yoga).listen(Number(process.env.PORT) || 4000, '127.0.0.1')`
  return { lines: code.split('\n'), parameters }
}

function idExtension({ user, id }: Accounts): string[] {
  if (id.name === 'id') return []
  const field = `id: { needs: { ${id.name}: true }, compute: (user) => user.${id.name} }`
  return [
    ...comment('The library reads user.id, so a user that you put in ctx.LOGIN_USER must come from this client.'),
    ...nest('const authPrisma = prisma.$extends({', [`result: { ${clientName(user.name)}: { ${field} } },`], '})'),
  ]
}

function pluginCall(app: Accounts, users: string, sessionModel: string): string[] {
  const { user, id, names, place } = app
  const fields = [...names.map(({ argument, field }) => [argument, field.name]), ['password', place.path]]
    .filter(([ours, theirs]) => ours !== theirs && place.kind !== 'accounts')
    .map(([ours, theirs]) => `${ours}: '${theirs}'`)
  const options = [
    id.name === 'id' ? 'prisma' : 'prisma: authPrisma',
    ...(clientName(user.name) === 'user' ? [] : [`userModel: '${user.name}'`]),
    ...(clientName(sessionModel) === clientName(MODEL) ? [] : [`refreshTokenModel: '${sessionModel}'`]),
    ...(fields.length > 0 ? [`userFields: { ${fields.join(', ')} }`] : []),
  ]
  const findByID = `findByID: (id) => ${users}.findUnique({ where: { ${id.name}: ${CONVERSIONS[id.type]}(id) } }),`
  const members = [
    ...(id.name === 'id' ? [] : [findByID]),
    ...names.flatMap((name) => lookup(app, users, name)),
    ...app.hashing.lines,
    ...app.state.lines,
  ]
  if (members.length === 0) return [`const auth = jwtAuth({ ${options.join(', ')} })`]
  return nest('const auth = jwtAuth({', [...options.map((option) => `${option},`), ...nest('users: {', members)], '})')
}

/** The app's own look-up by this name, where the built-in one will not do. */
function lookup({ user, id, place }: Accounts, users: string, { argument, field }: LoginName): string[] {
  // `userFields` cannot pick one row of a list. better-auth stores both kinds of name in lower case.
  if (place.kind === 'accounts') {
    const { relation, provider, field: hash } = place
    const rows = `{ where: { ${provider.name}: 'credential' }, select: { ${hash.name}: true } }`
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
  }
  // The built-in look-ups would take a column named `id` for the key.
  if (id.name === 'id' || !user.fields.some(({ name }) => name === 'id')) return []
  const hash =
    place.kind === 'column' ? `omit: { ${place.field.name}: false }` : `include: { ${place.relation.name}: true }`
  const query = `{ where: { ${field.name}: ${argument} }, ${hash} }`
  if (argument === 'username') return [`findByUsername: (username) => ${users}.findFirst(${query}),`]
  return ['// Guess: addresses are stored in lower case.', `findByEmail: (email) => ${users}.findMany(${query}),`]
}
