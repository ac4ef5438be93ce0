// Where no name fits, `init` says what it chose and what it left unused.
import { describe, expect, test } from 'vitest'
import { datasource, model, PLAIN, project, SCHEMA, step } from './helpers.js'
import { LOGIN, listing, owned, printed, user, values } from './printed.js'

const rowsOf = (name, relation = '') =>
  model(
    name,
    'id Int @id',
    'provider String',
    'providerAccountId String',
    'password String?',
    'userId Int',
    `user User @relation(${relation}fields: [userId], references: [id])`,
  )

test('the choices are printed', () => {
  const { said } = printed(user(...LOGIN, 'disabled Boolean'), { 'package.json': listing('argon2') })
  expect(said).toContain('Users: User.')
  expect(said).toContain('Login name: User.email.')
  expect(said).toContain('Password hash: User.password.')
  expect(said).toContain('Hash format: argon2.')
  expect(said).toContain('Barred by: User.disabled.')
})

describe('a column that may bar a user', () => {
  test.each([
    'deletedTime DateTime?',
    'approvalStatus Approval',
    'gesperrt Boolean',
    'removedEpoch BigInt?',
    'standing String @default("ok")',
    'flags Json',
  ])('`%s` is named, with the line to fill in', (field) => {
    const [name] = field.split(' ')
    const { said, prose } = printed(user(...LOGIN, field) + values('Approval', 'WAITING', 'GRANTED'))
    for (const text of [said, prose]) expect(text).toContain(`Logins take no notice of User.${name}.`)
    expect(said).toContain(`isActive: (user) => <your test of user.${name}>`)
  })

  test('the line keeps the built-in rule, which it would replace', () => {
    const { said } = printed(user(...LOGIN, 'isActive Boolean', 'bio String', 'deletedTime DateTime?'))
    expect(said).toContain('isActive: (user) => Boolean(user.isActive) && <your test of user.deletedTime>')
  })

  test('keys and automatic dates are not named, and a related row is', () => {
    const fields = ['createdAt DateTime @default(now())', 'updatedAt DateTime @updatedAt', 'code String @unique']
    const { said } = printed(user(...LOGIN, ...fields, 'ban Ban?') + owned('Ban'))
    expect(said).not.toContain('take no notice')
    expect(said).toContain('A user is not barred by the related Ban.')
  })
})

describe('a second place for hashes', () => {
  test.each([
    ['Account.password', '#hashes-in-a-list-of-rows', user(...LOGIN, 'accounts Account[]') + rowsOf('Account')],
    ['User.passwordHash', "userFields: { password: 'passwordHash' }", user(...LOGIN, 'passwordHash String?')],
    ['Auth.hash', "userFields: { password: 'auth.hash' }", user(...LOGIN, 'auth Auth?') + owned('Auth', 'hash String')],
  ])('%s draws a warning that says how to choose', (other, remedy, models) => {
    const { stderr } = printed(models)
    expect(stderr).toContain(`Logins check User.password, not ${other}.`)
    expect(stderr).toContain(remedy)
  })

  test('in a table of any other name, it is listed', () => {
    const { said } = printed(user(...LOGIN, 'ways SignInMethod[]') + rowsOf('SignInMethod'))
    expect(said).toContain('Not used: SignInMethod.password.')
  })

  test('two relations to one table are told apart', () => {
    const account = model(
      'Account',
      'id Int @id',
      'password String',
      'ownerId Int @unique',
      'owner User @relation("own", fields: [ownerId], references: [id])',
      'deputyId Int @unique',
      'deputy User @relation("other", fields: [deputyId], references: [id])',
    )
    const links = ['account Account? @relation("own")', 'managed Account? @relation("other")']
    expect(printed(user('email String @unique', ...links) + account).prose).toContain(
      'are in Account.password (through User.account), not in Account.password (through User.managed).',
    )
  })
})

describe('another model with logins', () => {
  test.each(['Account', 'Principal'])(
    'where User is a membership of %s, nothing is written until one is named',
    (name) => {
      const membership = user(
        'email String',
        'ownerId Int',
        `owner ${name} @relation(fields: [ownerId], references: [id])`,
      )
      const files = { [SCHEMA]: datasource() + membership + model(name, 'id Int @id', ...LOGIN, 'users User[]') }
      project(files).refuses(`--user-model ${name}`)
      for (const chosen of [name, 'User']) {
        const app = project(files)
        app.succeeds('--user-model', chosen)
        expect(app.succeeds().stdout).toContain(`Users: ${chosen}.`)
      }
    },
  )

  test('any other is suggested', () => {
    expect(printed(user('email String @unique') + model('Staff', 'id Int @id', ...LOGIN)).said).toContain(
      '--user-model Staff',
    )
  })
})

describe('a login name that is not unique', () => {
  test.each(['name', 'login', 'phone'])('%s serves where there is no other, with a warning', (name) => {
    const { code, stderr } = printed(user(`${name} String`, 'password String'))
    expect(code).toContain(`userFields: { username: '${name}' }`)
    expect(stderr).toContain(`User.${name} is not unique. Users who share one cannot log in by it.`)
  })

  test('an address may be shared with a user who has no password', () => {
    const { stderr } = printed(
      user('email String', 'provider String', 'password String?', '@@unique([email, provider])'),
    )
    expect(stderr).toContain('A twin without a password does no harm')
    expect(stderr).not.toContain('cannot log in')
  })

  test.each(['username', 'email'])("register is left out, as it would let anybody take a user's %s", (name) => {
    const { prose } = printed(user(`${name} String`, 'password String'))
    expect(prose).toContain(`There is no register: User.${name} is not unique`)
    expect(prose).not.toContain('register(')
  })
})

test('where a framework brings the hashing package, installing what is advised gives a verifyHash', () => {
  const { said, app } = printed(user(...LOGIN), { 'package.json': listing('@keystone-6/core') })
  const [, name] = /\$2, run `npm install (\S+)`/.exec(said)
  app.write('package.json', listing('@keystone-6/core', name))
  expect(app.succeeds().stdout).toContain("verifyHash: (password, hash) => hash.startsWith('$2') && bcrypt.compare(")
})

test.each([
  ['api/db/schema.prisma', { 'api/db/schema.prisma': PLAIN, 'node_modules/a/schema.prisma': PLAIN }],
  ['"my db/app.prisma"', { 'my db/app.prisma': PLAIN }],
  ['db', { 'db/main.prisma': datasource(), 'db/user.prisma': user(...LOGIN) }],
])('a schema in an unusual place is suggested: %s', (word, files) => {
  const app = project(files)
  app.refuses(`Try --schema ${word}.`)
  app.succeeds('--schema', word.replaceAll('"', ''))
})

describe('the last step', () => {
  test.each([
    ['PORT=8911\n', undefined, 8911],
    ['export PORT=" 8911 " # api\r\n', undefined, 8911],
    ['PORT=8911\n', '3000', 3000],
    ['PORT=\n', undefined, 4000],
    ['PORT=auto\n', undefined, 4000],
  ])('with %j in .env and %s in the environment, names port %i', (text, PORT, port) => {
    const app = project({ [SCHEMA]: PLAIN, '.env': text })
    Object.assign(app.env, PORT && { PORT })
    expect(app.succeeds().stdout).toContain(`Open http://localhost:${port}/graphql`)
  })

  test('logs in as no invented user', () => {
    const { stdout } = printed(user(...LOGIN, 'tenantId String'))
    expect(step(stdout, 'Open http')).toContain('login(email: "<email>", password: "<password>")')
  })
})

test.each(['Bytes', 'Decimal'])('an id of type %s is refused, with the way out', (type) => {
  const app = project({ [SCHEMA]: datasource('postgresql') + model('User', `id ${type} @id`, ...LOGIN) })
  app.refuses(new RegExp(`User.id is ${type}.*cannot work.*Int, BigInt or String.*users.findByID`))
})
