import fs from 'node:fs'
import { afterEach, expect, test, vi } from 'vitest'
import { PLAIN, project, SCHEMA } from './helpers.js'

afterEach(() => vi.restoreAllMocks())

test('links stay links, and modes stay', () => {
  const app = project({ 'shared/schema': PLAIN, 'shared/env': 'A=1\n' })
  fs.chmodSync(app.at('shared/env'), 0o640)
  fs.symlinkSync('shared/schema', app.at('schema.prisma'))
  fs.symlinkSync('shared/env', app.at('.env'))
  app.succeeds()
  expect(app.read('shared/schema')).toContain('model RefreshToken')
  expect(app.read('shared/env')).toContain('JWT_SECRET_KEY=')
  expect(fs.readlinkSync(app.at('.env'))).toBe('shared/env')
  expect(fs.statSync(app.at('.env')).mode & 0o777).toBe(0o640)
})

test.each([SCHEMA, '.env'])('a read-only %s is refused, unless it needs no change', (name) => {
  const app = project({ [SCHEMA]: PLAIN, '.env': '' })
  fs.chmodSync(app.at(name), 0o444)
  app.refuses(`${name} is read-only`)
  fs.chmodSync(app.at(name), 0o644)
  app.succeeds()
  fs.chmodSync(app.at(name), 0o444)
  app.succeeds()
})

test('a .env that is a folder, a broken link or huge is refused', () => {
  project({ [SCHEMA]: PLAIN, '.env/pyvenv.cfg': '' }).refuses('.env is a folder')
  const app = project({ [SCHEMA]: PLAIN })
  fs.symlinkSync('gone', app.at('.env'))
  app.refuses('.env is a link to a missing file')
  app.write('gone', '')
  fs.truncateSync(app.at('gone'), 5 * 2 ** 20)
  expect(app.init()).toMatchObject({ status: 1, stderr: 'Error: .env is larger than 4 MB.\n' })
})

test.each([
  ['the schema', 1, {}],
  ['a new .env', 2, {}],
  ['an existing .env', 2, { '.env': 'JWT_SECRET_KEY=\nA=1\n' }],
])('a disk that fills up in the middle of %s leaves both files as they were', (_, failing, files) => {
  const app = project({ [SCHEMA]: PLAIN, ...files })
  const write = fs.writeFileSync
  let count = 0
  vi.spyOn(fs, 'writeFileSync').mockImplementation((descriptor, bytes) => {
    if (++count !== failing) return write(descriptor, bytes)
    write(descriptor, bytes.subarray(0, -10))
    throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
  })
  app.refuses('(ENOSPC). Nothing was changed.')
})

test('a file that could not be put back is named', () => {
  const app = project({ [SCHEMA]: PLAIN })
  vi.spyOn(fs, 'writeFileSync').mockImplementation(() => {
    throw Object.assign(new Error('i/o error'), { code: 'EIO' })
  })
  app.refuses(`Check ${SCHEMA}: undoing failed too.`)
})

test('--dry-run shows the model and writes nothing', () => {
  const app = project({ [SCHEMA]: PLAIN })
  const { status, stdout } = app.init('--dry-run')
  expect(status).toBe(0)
  expect(stdout).toMatch(/Would add the model.*model RefreshToken {.*Would add a random JWT_SECRET_KEY/s)
  app.env.npm_config_dry_run = 'true'
  expect(app.init().stdout).toBe(stdout)
  expect(app.snapshot()).toEqual({ [SCHEMA]: PLAIN })
})
