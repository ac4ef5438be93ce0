import type { App } from './app.js'
import { MODEL } from './model.js'
import { attribute, type Block, clientName, type Field, isUnique } from './schema.js'

// Matched without case and underscores.
const PASSWORD_NAMES = /^(?:(?:hashed|encrypted)?password(?:hash|digest)?|passwd|p(?:wd?|ass)hash)$/
const EMAIL_NAMES = /^e?mail(?:address)?$/
const USERNAME_NAMES = /^(?:username|login|loginname|handle)$/
const CONVERSIONS: Record<string, string> = { Int: 'Number', BigInt: 'BigInt', String: 'String' }

export interface Snippet {
  /** Fields that the user model needs before the code can work. */
  prerequisites: { reason: string; field: string }[]
  typeDefs: string[]
  code: string[]
  notes: string[]
}

/** The code to paste, for this user model. It is valid as JavaScript and as TypeScript. */
export function snippet(app: App, sessionModel: string): Snippet {
  const { user, id } = app
  const users = `prisma.${clientName(user.name)}`
  const prerequisites: Snippet['prerequisites'] = []
  const notes: string[] = []
  const lookups: string[] = []
  // Computed fields give the library the names that it reads, and keep its own look-ups and password check in use.
  const aliases: string[] = []
  const alias = (name: string, source: string): void => {
    aliases.push(`${name}: { needs: { ${source}: true }, compute: (user) => user.${source} },`)
  }

  if (id.name !== 'id') {
    alias('id', id.name)
    lookups.push(
      `findByID: (id) => authPrisma.${clientName(user.name)}.findUnique({ where: { ${id.name}: ${CONVERSIONS[id.type]}(id) } }),`,
    )
    notes.push(`A user that you put in ctx.LOGIN_USER yourself needs that id: read it through authPrisma.`)
  }

  const password = findText(user, 'password', PASSWORD_NAMES)?.name
  if (password && password !== 'password') alias('password', password)
  if (!password) {
    prerequisites.push({
      reason: `${user.name} has no password field. Add one (or give jwtAuth a users.checkPassword):`,
      field: 'password String?',
    })
  }
  notes.push(
    `To register a user, store \`await hashPassword(password)\` in ${user.name}.${password ?? 'password'}.`,
    'For hashes that you already have in another format, such as bcrypt, give jwtAuth a users.checkPassword.',
  )

  const client = aliases.length ? `authPrisma.${clientName(user.name)}` : users
  const { argument, field } = loginName(user)
  if (!field) {
    prerequisites.push({
      reason: `${user.name} has no username or email field. Add one (or give jwtAuth a users.findByEmail):`,
      field: 'email String? @unique',
    })
  } else if (field.name !== argument) {
    const where = `{ where: { ${field.name}: ${argument} } }`
    if (argument === 'username') lookups.push(`findByUsername: (username) => ${client}.findUnique(${where}),`)
    else {
      lookups.push(`findByEmail: (email) => ${client}.findMany(${where}),`)
      notes.push(`findByEmail receives the address in lower case, so store ${user.name}.${field.name} that way.`)
    }
  }

  const options = [
    aliases.length ? 'prisma: authPrisma' : 'prisma',
    ...(clientName(user.name) === 'user' ? [] : [`userModel: '${user.name}'`]),
    ...(clientName(sessionModel) === clientName(MODEL) ? [] : [`refreshTokenModel: '${sessionModel}'`]),
  ]
  const code = [
    "import { authenticate, issueTokensOnLogin, jwtAuth, loginRequired, revokeTokensOnLogout } from 'chowkidar-yoga'",
    "import { createSchema, createYoga } from 'graphql-yoga'",
    '',
    ...extension(user, aliases),
    ...pluginCall(options, lookups),
    '',
    ...RESOLVERS.split('\n'),
  ]
  const typeDefs = [
    'type Query { myID: ID }',
    `type Mutation { login(${argument}: String!, password: String!): Boolean, logout: Boolean }`,
  ]
  return { prerequisites, typeDefs, code, notes }
}

const RESOLVERS = `const resolvers = {
  Query: {
    myID: loginRequired((_, __, ctx) => String(ctx.userID)),
  },
  Mutation: {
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

const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers }), plugins: [auth] })`

function extension(user: Block, aliases: string[]): string[] {
  if (aliases.length === 0) return []
  return [
    'const authPrisma = prisma.$extends({',
    ...nest('result: {', nest(`${clientName(user.name)}: {`, aliases.map(indent))),
    '})',
  ]
}

function pluginCall(options: string[], lookups: string[]): string[] {
  if (lookups.length === 0) return [`const auth = jwtAuth({ ${options.join(', ')} })`]
  return [
    'const auth = jwtAuth({',
    ...options.map((option) => `  ${option},`),
    ...nest('users: {', lookups.map(indent)),
    '})',
  ]
}

function nest(opening: string, lines: string[]): string[] {
  return [opening, ...lines, '},'].map(indent)
}

function indent(line: string): string {
  return `  ${line}`
}

/** What people log in with: a field that the library knows before one that it does not, a required one first. */
function loginName(user: Block): { argument: 'username' | 'email'; field?: Field } {
  const username = findText(user, 'username', USERNAME_NAMES)
  const email = findText(user, 'email', EMAIL_NAMES)
  const isUsable = username && (username.name === 'username' || isUnique(user, username))
  const rank = (field: Field, name: string): number => (field.name === name ? 2 : 0) + (field.modifier ? 0 : 1)
  if (isUsable && (!email || rank(username, 'username') >= rank(email, 'email'))) {
    return { argument: 'username', field: username }
  }
  return { argument: 'email', field: email }
}

function findText(user: Block, name: string, others: RegExp): Field | undefined {
  const texts = user.fields.filter(
    (field) => field.type === 'String' && field.modifier !== '[]' && !attribute(field, 'ignore'),
  )
  return (
    texts.find((field) => field.name === name) ??
    texts.find((field) => others.test(field.name.toLowerCase().replaceAll('_', '')))
  )
}
