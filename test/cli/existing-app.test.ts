// What `init` concludes from a schema and its packages. test/apps runs the code that it prints.
import { describe, expect, test } from 'vitest'
import { run } from '../../src/cli/command.js'
import { datasource, model, PLAIN, project, SCHEMA, USER_FIELDS } from './helpers.js'
import { LOGIN, listing, owned, printed, user, values } from './printed.js'
import { prismaErrors } from './validate.js'

describe('login names', () => {
  test.each([
    ['username: String, email: String', '', ['username String @unique', 'email String @unique']],
    ['username: String, email: String', '', ['username String? @unique', 'email String @unique']],
    ['username: String, email: String', "username: 'handle'", ['handle String @unique', 'email String? @unique']],
    ['email: String!', '', ['username String', 'email String @unique']],
    [
      'username: String, email: String',
      "username: 'login'",
      ['username String', 'login String @unique', 'email String @unique'],
    ],
    ['email: String!', '', ['username String @ignore', 'email String']],
    ['email: String!', "email: 'email_address'", ['email_address String']],
    ['email: String!', "email: 'contact'", ['contact String @unique @map("email")']],
    ['username: String!', "username: 'name'", ['name String @unique']],
  ])('login takes %s with { %s } when the model has %j', (parameters, userFields, fields) => {
    const { code } = printed(user(...fields, 'password String'))
    expect(code).toContain(`login(${parameters}, password: String!)`)
    expect(code).toContain(`jwtAuth({ prisma${userFields && `, userFields: { ${userFields} }`} })`)
  })

  test('a name that is not unique is pointed out', () => {
    expect(printed(user('username String', 'password String')).stderr).toContain('User.username is not unique.')
  })
})

describe('the password', () => {
  test.each([
    ['encrypted_password', user('email String', 'encrypted_password String')],
    ['secret', user('email String', 'secret String @map("password_digest")')],
    ['password.hash', user('email String', 'password UserPassword?') + owned('UserPassword', 'hash String')],
    ['auth.password', user('email String', 'hash String', 'auth LocalAuth?') + owned('LocalAuth', 'password String')],
  ])('is found at %s', (path, models) => {
    expect(printed(models).code).toContain(`userFields: { password: '${path}' }`)
  })

  test('a choice between two places is marked as a guess', () => {
    const { prose } = printed(user(...LOGIN, 'credential Credential?') + owned('Credential', 'hash String'))
    expect(prose).toContain('Guess: the hashes are in User.password, not in Credential.hash.')
  })

  test.each([
    ['SmtpServer', 'password String'],
    ['PasswordReset', 'hash String'],
  ])("is not a %s's", (name, field) => {
    const { stdout } = printed(user('email String', `other ${name}?`) + owned(name, field))
    expect(stdout).toContain('User has no password field')
  })

  test.each([
    user(),
    user('password Bytes', 'email String[]'),
    user('password String @ignore', 'email String @ignore', 'passwordHash Int'),
    user('a Int @map("password")', 'b Int @map("email")'),
    user('password Password[]', 'email Email?') + owned('Password', 'hash String') + owned('Email', 'value String'),
  ])('Prisma accepts the fields that are advised, and the same options then need no advice: %#', (models) => {
    const { app, stdout, code } = printed(models)
    const advised = stdout.match(/^ {4}\w+ String\?.*\n/gm)
    expect(advised).toHaveLength(2)
    app.write(SCHEMA, app.read().replace('model User {\n', `$&${advised.join('')}`))
    expect(prismaErrors(app.read())).toBe('')
    const again = app.succeeds().stdout
    expect(again).toContain('1. Create the table')
    expect(again).toContain(/const auth = .*/.exec(code)[0])
  })

  test.each([
    [60, [], 'bcrypt.hash(', 'Widen it before you use hashPassword'],
    [72, ['argon2', 'bcrypt'], 'bcrypt.hash(', 'Widen it before you use hashPassword'],
    [90, ['argon2'], 'argon2.hash(', 'a new hash has 97. Nobody can register'],
    [40, [], 'hashPassword(args', 'a new hash has 88. Nobody can register'],
  ])('in %i characters, with %j, is made by %s, with a warning', (width, names, call, warning) => {
    const models = user('email String @unique', `password String @db.VarChar(${width})`)
    const { code, stderr, stdout } = printed(models, { 'package.json': listing(...names) })
    expect(code).toContain(call)
    expect(stderr).toContain(warning)
    expect(stdout.includes('@db.VarChar(255)')).toBe(warning.includes('Nobody'))
  })
})

describe('the hashing library', () => {
  const importOf = (stdout) => /import .*(?:bcrypt|argon2).* from '(.*)'/.exec(stdout)?.[1]

  test.each(['bcryptjs', 'bcrypt', 'bcrypt-ts', '@node-rs/bcrypt', 'argon2', '@node-rs/argon2'])(
    '%s is used, as a guess, with nothing to install',
    (name) => {
      const { stdout, prose } = printed(user(...LOGIN), { 'package.json': listing(name) })
      expect(importOf(stdout)).toBe(name)
      expect(prose).toMatch(new RegExp(`Guess: User.password holds \\w+, because package.json lists ${name}\\.`))
      expect(stdout).not.toContain('npm install')
    },
  )

  test.each([
    ['with a byte-order mark and CRLF', `\uFEFF${listing('bcrypt')}\r\n`, 'bcrypt'],
    ['that has it for development', '{ "dependencies": null, "devDependencies": { "bcrypt": "6" } }', 'bcrypt'],
    ['with only its types', listing('@types/bcrypt'), undefined],
    ['that is no object', 'null', undefined],
  ])('a package.json %s', (_, text, name) => {
    const { stdout, stderr } = printed(user(...LOGIN), { 'package.json': text })
    expect([importOf(stdout), stderr]).toEqual([name, ''])
  })

  test('a package.json that cannot be read draws a warning, and no refusal', () => {
    const { stderr, prose } = printed(user(...LOGIN), { 'package.json': '{ "dependencies": { "bcrypt": "6", } }' })
    expect(stderr).toContain('package.json is not valid JSON')
    expect(prose).toContain('Guess: User.password holds what hashPassword returns')
  })

  test.each([
    ['npm workspaces', { 'package.json': '{ "workspaces": ["apps/*"] }' }, 'argon2'],
    ['pnpm', { 'pnpm-workspace.yaml': '' }, 'argon2'],
    ['its own list first', { 'pnpm-workspace.yaml': '', 'packages/db/package.json': listing('bcrypt') }, 'bcrypt'],
    ['mere neighbours', {}, undefined],
    ['another repository', { 'pnpm-workspace.yaml': '', 'packages/db/.git/HEAD': '' }, undefined],
  ])("in a monorepo's database package: %s", (_, files, name) => {
    const app = project({
      [`packages/db/${SCHEMA}`]: PLAIN,
      'packages/db/package.json': '{}',
      'apps/web/package.json': listing('argon2'),
      'node_modules/other/package.json': listing('bcryptjs'),
      ...files,
    })
    const { stdout } = run(['init'], app.at('packages/db'), app.env)
    expect(importOf(stdout)).toBe(name)
    expect(stdout.match(/^ +npm install .*/gm)).toEqual(name === 'argon2' ? ['    npm install argon2'] : null)
  })

  test("a folder's name stays inside its comment", () => {
    const files = { 'pnpm-workspace.yaml': '', 'a\u2028b()/package.json': listing('bcrypt') }
    expect(printed(user(...LOGIN), files).code).not.toContain('\u2028')
  })
})

describe('who may log in', () => {
  test.each([
    [
      ['isActive Boolean', 'active Boolean', 'deleted_at DateTime?'],
      'Boolean(user.isActive) && Boolean(user.active) && !user.deleted_at',
    ],
    [['accountLocked Boolean?', 'is_deleted Int'], '!user.accountLocked && !user.is_deleted'],
    [
      ['isFrozen Boolean', 'is_del Int', 'deleteFlag Boolean', 'block Int'],
      '!user.isFrozen && !user.is_del && !user.deleteFlag',
    ],
    [['enabled_flag Int'], 'Boolean(user.enabled_flag)'],
    [['status String @default("ACTIVE")'], "user.status === 'ACTIVE'"],
    [['state Standing'], "(user.state === 'active' || user.state === 'verified')"],
    [['status Presence'], "user.status !== 'BANNED'"],
    [['isActive Boolean', 'lastActiveAt DateTime?', 'activeAt DateTime?', 'blocked String[]'], undefined],
  ])('%j gives %s', (fields, rule) => {
    const enums = values('Standing', 'invited', 'active', 'verified') + values('Presence', 'ACTIVE', 'AWAY', 'BANNED')
    const { code, stderr } = printed(user(...LOGIN, ...fields) + enums)
    expect([/isActive: \(user\) => (.*),/.exec(code)?.[1], stderr]).toEqual([rule, ''])
  })

  test.each([
    'status Int',
    'status String',
    'deleted String',
    'del_flag String',
    'approved Boolean',
    'deletedAt DateTime',
  ])('the values of `%s` cannot be told, so it is named, also in a comment', (field) => {
    const { prose, said } = printed(user(...LOGIN, field))
    for (const text of [prose, said]) expect(text).toContain(`Logins take no notice of User.${field.split(' ')[0]}.`)
    expect(prose).not.toContain('isActive')
  })
})

test('a second factor, which the printed login would skip, draws a warning and a comment', () => {
  const { prose, stderr } = printed(user(...LOGIN, 'twoFactorEnabled Boolean?'))
  const advice = 'no second factor. If User.twoFactorEnabled means one, give jwtAuth the option secondFactor.'
  for (const text of [prose, stderr]) expect(text).toContain(advice)
})

describe('register', () => {
  test('takes a profile from the caller, and nothing that grants a right', () => {
    const { code } = printed(user(...LOGIN, 'lastName String', 'role String', 'isAdmin Boolean', 'credits Int'))
    expect(code).toContain('register(email: String!, lastName: String!, password: String!)')
    expect(code).toMatch(/role: 'user', \/\/ Guess\s+isAdmin: false, \/\/ Guess\s+credits: 0, \/\/ Guess/)
  })

  test.each([
    [
      'team',
      user(...LOGIN, 'team Int', 'owner Team @relation(fields: [team], references: [id])') +
        model('Team', 'id Int @id', 'users User[]'),
    ],
    ['tenantId', user(...LOGIN, 'tenantId String')],
    ['role', user(...LOGIN, 'role Int')],
    ['role', user(...LOGIN, 'role Role') + values('Role', 'OWNER', 'DOCTOR')],
    ['born', user(...LOGIN, 'born DateTime')],
  ])('is left out where %s cannot be guessed', (name, models) => {
    const { prose } = printed(models)
    expect(prose).toContain(`There is no register: only you know what User.${name} should be`)
    expect(prose).not.toMatch(/register\(|hashPassword,/)
  })
})

describe('the user model', () => {
  test.each(['users', 'Users', 'auth_user', 'AppUser', 'Customer'])('%s is found, as a guess', (name) => {
    const { code } = printed(model(name, ...USER_FIELDS) + model('MailServer', ...USER_FIELDS))
    expect(code).toContain(`// Guess: your users are in ${name}.`)
    expect(code).toContain(`userModel: '${name}'`)
  })

  test.each([[['users', 'admins']], [['MailServer']]])('is not guessed among %j', (names) => {
    const models = names.map((name) => model(name, ...USER_FIELDS)).join('')
    project({ [SCHEMA]: datasource() + models }).refuses(`--user-model <name> (${names.join(', ')})`)
  })

  test('one that is named is never replaced by a guess', () => {
    project({ [SCHEMA]: datasource() + model('users', ...USER_FIELDS) }).refuses('no model named', '--user-model=User')
  })
})
