import fs from 'node:fs'
import { describe, expect, test } from 'vitest'
import { datasource, model, PLAIN, project, SCHEMA, USER_FIELDS } from './helpers.js'
import { prismaErrors } from './validate.js'

const OTHER = 'db/app.prisma'
const config = (body) => `import { defineConfig } from 'prisma/config'\nexport default defineConfig({\n${body}\n})\n`
const manifest = JSON.stringify({ prisma: { schema: OTHER } })

/** The schema that init edits, when it has two to choose from. */
function chosen(files, ...args) {
  const app = project({ [SCHEMA]: PLAIN, [OTHER]: PLAIN, ...files })
  app.succeeds(...args)
  return Object.entries(app.snapshot())
    .filter(([, content]) => content.includes('model RefreshToken'))
    .map(([name]) => name)
    .join()
}

describe('a Prisma config', () => {
  test.each([
    config('schema: "db/app.prisma",'),
    config("'schema': `./db/app.prisma`"),
    config("schema: path.join('db', 'app.prisma',),"),
    config("schema: join(__dirname, 'db/app.prisma')"),
    config("schema: path.resolve(import.meta.dirname, 'db')"),
    config("schema: path.join(process.cwd(), 'db')"),
    config("// schema: 'a',\n/* schema: 'b' */ datasource: { url: 'x://y', schema: 'c' }, schema: 'db'"),
    config("datasource: { url: url.replace(/['\"{]/g, '') }, ...shared, schema: 'db'"),
    `\uFEFF${config("schema: 'db'").replaceAll('\n', '\r\n')}`,
    "export default { schema: 'db' } satisfies PrismaConfig",
    "module.exports = { schema: 'db' }",
    "const config: PrismaConfig = { schema: 'db' }\nexport default defineConfig(config)",
    "const settings = defineConfig({ schema: 'db' });\nexport default settings;",
  ])('is read: %j', (text) => {
    expect(chosen({ 'prisma.config.ts': text })).toBe(OTHER)
  })

  test.each([
    config("schema: process.env.SCHEMA ?? 'db'"),
    config("schema: 'db' + suffix"),
    config(`schema: \`db/\${name}.prisma\``),
    config("schema: path.join('db', name)"),
    config("schema: path.join('db') + path.join('x')"),
    config("schema: path.join('db').slice(1)"),
    config('schema,'),
    config('get schema() { return "db" }'),
    config("schema: 'db', ...shared"),
    config("[key]: 'db'"),
    config("schema: 'db"),
    "export { default } from '../shared.js'",
    "import shared from '../shared.js'\nexport default shared",
    "export default withDefaults({ schema: 'db' })",
    "const config = { schema: 'db' }\nconfig.schema = 'x'\nexport default config",
  ])('that only running could tell asks for --schema: %j', (text) => {
    const app = project({ [SCHEMA]: PLAIN, [OTHER]: PLAIN, 'prisma.config.ts': text })
    app.refuses('prisma.config.ts without running it. Give it with --schema')
    app.succeeds('--schema', OTHER)
  })

  test.each([
    ['prisma7.config.ts', 'db'],
    ['prisma.config.mjs', 'db'],
    ['.config/prisma.ts', '../db'],
    ['.config/prisma.config.ts', '../db'],
  ])('is found at %s, and its path is relative to it', (name, schema) => {
    expect(chosen({ [name]: config(`schema: '${schema}'`) })).toBe(OTHER)
  })

  test('prisma7.config.ts comes before prisma.config.ts', () => {
    expect(chosen({ 'prisma7.config.ts': config("schema: 'db'"), 'prisma.config.ts': config('') })).toBe(OTHER)
  })

  test('without a schema path leaves the usual place', () => {
    expect(chosen({ '.config/prisma.ts': config("datasource: { schema: 'db' }") })).toBe(SCHEMA)
  })

  test('that names a missing file is refused', () => {
    const app = project({ [SCHEMA]: PLAIN, 'prisma.config.ts': config("schema: 'gone.prisma'") })
    app.refuses('prisma.config.ts names gone.prisma, which does not exist')
  })
})

test('schema.prisma comes before prisma/schema.prisma, as in Prisma', () => {
  expect(chosen({ 'schema.prisma': PLAIN })).toBe('schema.prisma')
})

test("package.json's prisma.schema is used, unless Prisma 7 would read another file", () => {
  const { stdout } = project({ [OTHER]: PLAIN, 'package.json': `\uFEFF${manifest}` }).succeeds()
  expect(stdout).toContain(`npx prisma generate --schema ${OTHER}\n`)
  project({ [OTHER]: PLAIN, [SCHEMA]: PLAIN, 'package.json': manifest }).refuses('Choose one with --schema')
  project({ [OTHER]: PLAIN, 'package.json': manifest.slice(0, -1) }).refuses('package.json is not valid JSON')
})

test.each([
  ['my db/a.prisma', '"my db/a.prisma"'],
  ["$HOME's.prisma", "'$HOME'\\''s.prisma'"],
])('--schema %s is quoted in the printed commands', (name, word) => {
  expect(project({ [name]: PLAIN }).succeeds('--schema', name).stdout).toContain(`refresh_tokens --schema ${word}\n`)
})

describe('a folder', () => {
  const files = {
    'prisma/schema/main.prisma': datasource('mysql'),
    'prisma/schema/models/user.prisma': model('User', ...USER_FIELDS),
    'prisma/schema/migrations/1/migration.sql': 'model User {',
  }

  test("is read with its subfolders, and only the user's file changes", () => {
    const app = project(files)
    fs.symlinkSync('..', app.at('prisma/schema/models/loop'))
    expect(app.init().status).toBe(0)
    expect(app.read('prisma/schema/main.prisma')).toBe(datasource('mysql'))
    expect(app.read('prisma/schema/models/user.prisma')).toContain('@db.VarChar(255)')
    expect(prismaErrors(datasource('mysql'), app.read('prisma/schema/models/user.prisma'))).toBe('')
  })

  test('may keep the model in a file of its own', () => {
    const app = project(files)
    app.succeeds()
    const [user, session] = app.read('prisma/schema/models/user.prisma').split(/(?=model RefreshToken)/)
    app.write('prisma/schema/models/user.prisma', user)
    app.write('prisma/schema/session.prisma', session)
    expect(app.succeeds().stdout).toContain('Kept the model RefreshToken in prisma/schema/session.prisma')
    expect(app.read('prisma/schema/models/user.prisma')).toBe(user)
  })

  test('is asked for when --schema names one of its files', () => {
    project(files).refuses('give their folder with --schema', '--schema', 'prisma/schema/models/user.prisma')
  })

  test('without a schema is refused', () => {
    project(files).refuses('has no .prisma file', '--schema', 'prisma/schema/migrations')
  })
})

test('no schema at all is refused, with the places that were tried', () => {
  project().refuses(/No Prisma schema was found.*prisma\/schema.prisma.*--schema/)
})
