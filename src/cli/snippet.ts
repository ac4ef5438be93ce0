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

interface Login {
  argument: 'username' | 'email'
  field: Field | undefined
}

/** The code to paste, for this user model. It is valid as JavaScript and as TypeScript. */
export function snippet({ user, id }: App, sessionModel: string): Snippet {
  const password = findText(user, 'password', PASSWORD_NAMES)?.name
  const login = loginName(user)

  // Computed fields give the library the names that it reads, which keeps its own look-ups and password check in use.
  const aliases = Object.entries({ id: id.name, password: password ?? 'password' })
    .filter(([name, source]) => name !== source)
    .map(([name, source]) => `${name}: { needs: { ${source}: true }, compute: (user) => user.${source} },`)
  const lookups = lookupLines(`${aliases.length ? 'authPrisma' : 'prisma'}.${clientName(user.name)}`, id, login)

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
    `type Mutation { login(${login.argument}: String!, password: String!): Boolean, logout: Boolean }`,
  ]
  return { typeDefs, code, ...advice({ user, id }, password, login) }
}

function lookupLines(users: string, id: Field, { argument, field }: Login): string[] {
  const lines: string[] = []
  if (id.name !== 'id') {
    lines.push(`findByID: (id) => ${users}.findUnique({ where: { ${id.name}: ${CONVERSIONS[id.type]}(id) } }),`)
  }
  if (field && field.name !== argument) {
    const [option, query] = argument === 'email' ? ['findByEmail', 'findMany'] : ['findByUsername', 'findUnique']
    lines.push(`${option}: (${argument}) => ${users}.${query}({ where: { ${field.name}: ${argument} } }),`)
  }
  return lines
}

function advice(
  { user, id }: Pick<App, 'user' | 'id'>,
  password: string | undefined,
  { argument, field }: Login,
): Pick<Snippet, 'prerequisites' | 'notes'> {
  const prerequisites: Snippet['prerequisites'] = []
  const lacks = (what: string, option: string, line: string): void => {
    prerequisites.push({
      reason: `${user.name} has no ${what} field. Add one (or give jwtAuth ${option}):`,
      field: line,
    })
  }
  if (!password) lacks('password', 'users.checkPassword', 'password String?')
  if (!field) lacks('username or email', 'users.findByEmail', 'email String? @unique')

  const notes = [
    `To register a user, store \`await hashPassword(password)\` in ${user.name}.${password ?? 'password'}.`,
    'For hashes that you already have in another format, such as bcrypt, give jwtAuth users.checkPassword.',
  ]
  if (id.name !== 'id')
    notes.push('A user that you put in ctx.LOGIN_USER yourself must come from authPrisma, for its id.')
  if (argument === 'email' && field && field.name !== 'email') {
    notes.push(`findByEmail receives the address in lower case, so store ${user.name}.${field.name} that way.`)
  }
  return { prerequisites, notes }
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
function loginName(user: Block): Login {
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
