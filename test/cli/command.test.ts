import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { run } from '../../src/cli/command.js'
import { PLAIN, project, root, SCHEMA } from './helpers.js'

test.each([['--help'], ['help'], ['init', '-h'], ['keygen', '--help']])('%s prints the usage', (...args) => {
  const app = project({ [SCHEMA]: PLAIN })
  const { status, stdout } = run(args, app.cwd, app.env)
  expect(status).toBe(0)
  expect(stdout).toMatch(/--schema.*--user-model.*--dry-run.*--algorithm.*EdDSA/s)
  expect(app.snapshot()).toEqual({ [SCHEMA]: PLAIN })
})

test.each([['--version'], ['-v'], ['init', '--version']])('%s prints the version', (...args) => {
  const app = project({ [SCHEMA]: PLAIN })
  const { version } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))
  expect(run(args, app.cwd, app.env)).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' })
  expect(app.snapshot()).toEqual({ [SCHEMA]: PLAIN })
})

test.each([
  [[], 'Name a command'],
  [['setup'], '"setup" is not a command'],
  [['init', '--dryrun'], '--dryrun'],
  [['init', '--schema'], '--schema'],
  [['init', '--user-model='], '--user-model needs a value'],
  [['init', 'schema.prisma'], 'schema.prisma'],
  [['keygen', '--schema', 'a'], '--schema'],
])('%j is a usage error that writes nothing', (args, cause) => {
  const app = project({ [SCHEMA]: PLAIN })
  const { status, stdout, stderr } = run(args, app.cwd, app.env)
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' })
  expect(stderr.split('\n')[0]).toContain(cause)
  expect(app.snapshot()).toEqual({ [SCHEMA]: PLAIN })
})

test('keygen prints one line with a new secret, and writes nothing', () => {
  const app = project()
  const keygen = (...args) => run(['keygen', ...args], app.cwd, app.env)
  expect(keygen()).toEqual({ status: 0, stdout: expect.stringMatching(/^JWT_SECRET_KEY=[0-9a-f]{64}\n$/), stderr: '' })
  expect(keygen().stdout).not.toBe(keygen().stdout)
  expect(keygen('--algorithm', 'hs512').stdout).toMatch(/^JWT_ALGORITHM=HS512\nJWT_SECRET_KEY=[0-9a-f]{128}\n$/)
  expect(keygen('--algorithm', 'none')).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching('HS256') })
  expect(app.snapshot()).toEqual({})
})

test('the program needs only Node, does not run the Prisma config, and sets its exit status', () => {
  const app = project({
    [SCHEMA]: PLAIN,
    'prisma.config.mjs': `process.exit(7)\nexport default { schema: '${SCHEMA}' }\n`,
  })
  const outfile = app.at('main.mjs')
  buildSync({
    entryPoints: [`${root}src/cli/main.ts`],
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    outfile,
  })
  expect(app.read('main.mjs')).toMatch(/^#!\/usr\/bin\/env node\n/)
  expect(app.read('main.mjs').match(/^import .* from "(?!node:).*/gm)).toBeNull()

  const main = (...args) => spawnSync(process.execPath, [outfile, ...args], { ...app, encoding: 'utf8' })
  expect(main('init', '--user-model', 'Nobody')).toMatchObject({ status: 1, stderr: expect.stringMatching('Nobody') })
  expect(main('init')).toMatchObject({ status: 0, stdout: expect.stringMatching('Added the model RefreshToken') })
})
