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

test("a key that lands below the app's folder draws a warning", () => {
  const app = project({ [SCHEMA]: PLAIN, 'package.json': '{}' })
  expect(run(['init'], app.at('prisma'), app.env).stderr).toContain('Move it to the .env there.')
})
