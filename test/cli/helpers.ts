import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
import { run } from '../../src/cli/command.js'

export const root = fileURLToPath(new URL('../..', import.meta.url))
export const SCHEMA = 'prisma/schema.prisma'

export const datasource = (provider = 'sqlite', extra = '') =>
  `datasource db {\n  provider = "${provider}"\n${extra}}\n`
export const model = (name, ...lines) => `\nmodel ${name} {\n${lines.map((line) => `  ${line}\n`).join('')}}\n`
export const USER_FIELDS = ['id Int @id @default(autoincrement())', 'username String @unique', 'password String']
export const PLAIN = datasource() + model('User', ...USER_FIELDS)

/** A folder with these files, removed after the test. */
export function project(files = {}) {
  const cwd = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'chowkidar-cli-')))
  onTestFinished(() => fs.rmSync(cwd, { recursive: true }))
  const at = (name) => path.join(cwd, name)
  const write = (name, content) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true })
    fs.writeFileSync(at(name), content)
  }
  for (const [name, content] of Object.entries(files)) write(name, content)

  // No user or system configuration of git takes part.
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1', GIT_CEILING_DIRECTORIES: path.dirname(cwd) }
  const init = (...args) => run(['init', ...args], cwd, env)
  const snapshot = () =>
    Object.fromEntries(
      fs
        .readdirSync(cwd, { recursive: true })
        .filter((name) => fs.lstatSync(at(name)).isFile())
        .map((name) => [name, fs.readFileSync(at(name), 'latin1')]),
    )

  return {
    cwd,
    env,
    at,
    write,
    init,
    snapshot,
    read: (name = SCHEMA, encoding = 'utf8') => fs.readFileSync(at(name), encoding),
    /** Runs init, and checks that it only added bytes and that a second run adds none. */
    succeeds(...args) {
      const before = snapshot()
      const result = init(...args)
      expect(result.status, result.stderr).toBe(0)
      const after = snapshot()
      for (const name of Object.keys(before)) expect(isSubsequence(before[name], after[name]), name).toBe(true)
      expect(init(...args).status).toBe(0)
      expect(snapshot()).toEqual(after)
      return result
    },
    /** Runs init, and checks that it names the cause and writes nothing. */
    refuses(cause, ...args) {
      const before = snapshot()
      const { status, stdout, stderr } = init(...args)
      expect(stderr).toMatch(cause)
      expect({ status, stdout }).toEqual({ status: 1, stdout: '' })
      expect(snapshot()).toEqual(before)
    },
  }
}

function isSubsequence(part, whole) {
  let found = 0
  for (const character of whole) if (character === part[found]) found++
  return found === part.length
}

/** The code block under the printed step that starts with these words. */
export function step(stdout, title) {
  return new RegExp(`\\d\\. ${title}.*\\n\\n((?: {4}.*\\n|\\n)+)`).exec(stdout)[1].replace(/^ {4}/gm, '')
}
