import { expect, test } from 'vitest'
import { run } from '../../src/cli/command.js'
import { datasource, model, PLAIN, project, SCHEMA } from './helpers.js'

const printed = (...fields) =>
  project({ [SCHEMA]: datasource() + model('User', 'id Int @id', ...fields) }).succeeds().stdout

test('the usual user model needs no option', () => {
  const { stdout } = project({ [SCHEMA]: PLAIN }).succeeds()
  expect(stdout).toMatch(/1\. Create the table.*npx prisma migrate dev --name refresh_tokens\n +npx prisma generate\n/s)
  expect(stdout).toContain('jwtAuth({ prisma })')
})

test.each([
  ['username', ['username String @unique', 'email String @unique']],
  ['email', ['username String? @unique', 'email String @unique']],
  ['email', ['handle String @unique', 'email String? @unique']],
  ['email', ['username String', 'email String @unique']],
  ['email', ['username String @ignore', 'email String']],
])('people log in by %s when the model has %j', (argument, fields) => {
  const stdout = printed(...fields, 'password String')
  expect(stdout).toContain(`login(${argument}: String!, password: String!)`)
  expect(stdout).toContain('jwtAuth({ prisma })')
})

test('an email field under another name gets a look-up', () => {
  expect(printed('email_address String', 'password String')).toContain(
    'findByEmail: (email) => prisma.user.findMany({ where: { email_address: email }, omit: { password: false } })',
  )
})

test('missing fields come first, so that one migration adds them too', () => {
  expect(printed('passwordResetToken String?', 'login String')).toMatch(
    /1\. User has no password field.*password String\?.*2\. User has no username or email.*email String\? @unique.*3\. Create/s,
  )
})

test('a renamed session model is named in the options', () => {
  const app = project({ [SCHEMA]: PLAIN })
  app.succeeds()
  app.write(SCHEMA, app.read().replaceAll('RefreshToken', 'Login'))
  expect(app.succeeds().stdout).toContain("jwtAuth({ prisma, refreshTokenModel: 'Login' })")
})

test('fields that seem to bar a login, and a name that is not unique, are pointed out', () => {
  const stdout = printed(
    'username String',
    'password String',
    'isActive Boolean',
    'active Boolean',
    'deleted_at DateTime?',
  )
  expect(stdout).toContain('For active, deleted_at, give jwtAuth users.isActive.')
  expect(stdout).toContain('User.username is not unique.')
})

test("a key that lands below the app's folder draws a warning", () => {
  const app = project({ [SCHEMA]: PLAIN, 'package.json': '{}' })
  expect(run(['init'], app.at('prisma'), app.env).stderr).toContain('Move it to the .env there.')
})
