import type { App } from './app.js'
import { MODEL } from './model.js'
import { type Block, clientName, type Field, isUnique } from './schema.js'
import { type Login, loginName, passwordField, requiredFields, stateFields } from './user-fields.js'

const CONVERSIONS: Record<string, string> = { Int: 'Number', BigInt: 'BigInt', String: 'String' }

export interface Snippet {
  /** Fields that the user model needs before the code can work. */
  prerequisites: { reason: string; field: string }[]
  code: string[]
  /** A mutation to try, which logs in. */
  trial: string
  notes: string[]
}

/** A whole server, for this user model. It is valid as JavaScript and as TypeScript. */
export function snippet({ user, id }: App, sessionModel: string): Snippet {
  const password = passwordField(user)?.name
  const login = loginName(user)

  // Computed fields give the library the names that it reads, which keeps its own look-ups and password check in use.
  const aliases = Object.entries({ id: id.name, password: password ?? 'password' })
    .filter(([name, source]) => name !== source)
    .map(([name, source]) => `${name}: { needs: { ${source}: true }, compute: (user) => user.${source} },`)
  const users = `${aliases.length ? 'authPrisma' : 'prisma'}.${clientName(user.name)}`
  const lookups = lookupLines(users, id, login, password)

  const options = [
    aliases.length ? 'prisma: authPrisma' : 'prisma',
    ...(clientName(user.name) === 'user' ? [] : [`userModel: '${user.name}'`]),
    ...(clientName(sessionModel) === clientName(MODEL) ? [] : [`refreshTokenModel: '${sessionModel}'`]),
  ]
  const nameField = login.field?.name ?? login.argument
  const canRegister = requiredFields(user).every((name) => name === nameField || name === password)
  const register = canRegister ? registerLines(users, login.argument, nameField, password ?? 'password') : []
  const parameters = `(${login.argument}: String!, password: String!): Boolean`
  const imports = `authenticate, ${canRegister ? 'hashPassword, ' : ''}issueTokensOnLogin, jwtAuth, loginRequired, revokeTokensOnLogout`
  const code = [
    "import { createServer } from 'node:http'",
    `import { ${imports} } from 'chowkidar-yoga'`,
    "import { createSchema, createYoga } from 'graphql-yoga'",
    "import { prisma } from './db.js' // your Prisma client",
    '',
    ...extension(user, aliases),
    ...pluginCall(options, lookups),
    '',
    'const typeDefs = `',
    '  type Query { myID: ID }',
    '  type Mutation {',
    ...(canRegister ? [`    register${parameters}`] : []),
    `    login${parameters}`,
    '    logout: Boolean',
    '  }`',
    '',
    ...serverLines(register),
  ]
  const account = `(${login.argument}: "${login.argument === 'email' ? 'ada@example.com' : 'ada'}", password: "a long password")`
  const trial = `mutation { ${canRegister ? 'register' : 'login'}${account} }`
  return { code, trial, ...advice({ user, id }, password, login) }
}

function registerLines(users: string, argument: string, nameField: string, passwordField: string): string[] {
  return [
    '// Anybody can register. Add your rules for names and passwords.',
    'register: issueTokensOnLogin(async (_, args, ctx) => {',
    `  const data = { ${nameField}: args.${argument}.trim().toLowerCase(), ${passwordField}: await hashPassword(args.password) }`,
    `  ctx.LOGIN_USER = await ${users}.create({ data })`,
    '  return true',
    '}),',
  ]
}

function lookupLines(users: string, id: Field, { argument, field }: Login, password: string | undefined): string[] {
  const lines: string[] = []
  if (id.name !== 'id') {
    lines.push(`findByID: (id) => ${users}.findUnique({ where: { ${id.name}: ${CONVERSIONS[id.type]}(id) } }),`)
  }
  if (field && field.name !== argument) {
    const [option, query] = argument === 'email' ? ['findByEmail', 'findMany'] : ['findByUsername', 'findUnique']
    const omit = `omit: { ${password ?? 'password'}: false }`
    lines.push(`${option}: (${argument}) => ${users}.${query}({ where: { ${field.name}: ${argument} }, ${omit} }),`)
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
    'Already using bcrypt or argon2? Keep hashing with that instead, and give jwtAuth users.checkPassword.',
  ]
  const states = stateFields(user)
  if (states.length > 0)
    notes.push(`Only isActive and is_active bar a login. For ${states.join(', ')}, give jwtAuth users.isActive.`)
  if (field && !isUnique(user, field))
    notes.push(`${user.name}.${field.name} is not unique. Users who share one cannot log in by it.`)
  if (id.name !== 'id')
    notes.push('A user that you put in ctx.LOGIN_USER yourself must come from authPrisma, for its id.')
  if (argument === 'email' && field && field.name !== 'email') {
    notes.push(`findByEmail receives the address in lower case, so store ${user.name}.${field.name} that way.`)
  }
  return { prerequisites, notes }
}

function serverLines(register: string[]): string[] {
  return `const resolvers = {
  Query: {
    myID: loginRequired((_, __, ctx) => String(ctx.userID)),
  },
  Mutation: {
${register.map((line) => `    ${line}\n`).join('')}    login: issueTokensOnLogin(async (_, args, ctx) => {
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
createServer(yoga).listen(4000, '127.0.0.1')`.split('\n')
}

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
