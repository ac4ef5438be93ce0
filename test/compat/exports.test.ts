import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { typeCheck } from '../support/type-check.js'
import { GENERATED, load, manifestIn, RELEASE_FOLDER, ROOT } from './release.js'

const released = manifestIn(RELEASE_FOLDER)
const entries = Object.keys(released.exports).filter((entry) => entry !== './package.json')
const clean = { status: 0, output: '' }

const kindsOf = (module) => Object.fromEntries(Object.entries(module).map(([name, value]) => [name, typeof value]))

test('the released entry points and command are still there', () => {
  const today = manifestIn(ROOT)
  for (const field of ['exports', 'bin']) {
    expect(Object.keys(today[field])).toEqual(expect.arrayContaining(Object.keys(released[field])))
  }
})

describe.each(entries)('the entry point %s', (entry) => {
  test('exports every released value', async () => {
    const kinds = kindsOf(await load(RELEASE_FOLDER, entry))
    expect(kinds).not.toEqual({})
    expect(kindsOf(await load(ROOT, entry))).toMatchObject(kinds)
  })

  test('declares every released name', () => {
    const declarations = readFileSync(new URL(released.exports[entry].types, RELEASE_FOLDER), 'utf8')
    expect(declarations).toMatch(/^(export (type )?\{.*\} from .*\n)+$/)
    const file = new URL(`names-${entries.indexOf(entry)}.ts`, GENERATED)
    writeFileSync(file, declarations.replaceAll(/from .*/g, `from 'chowkidar-yoga${entry.slice(1)}'`))
    expect(typeCheck(file)).toEqual(clean)
  })
})

test("a program that calls every export compiles against the release, and against today's declarations", () => {
  const program = new URL('types/program.ts', import.meta.url)
  const inRelease = new URL('program.ts', RELEASE_FOLDER)
  copyFileSync(program, inRelease)
  expect(typeCheck(inRelease)).toEqual(clean)
  expect(typeCheck(program)).toEqual(clean)
})

test.each(['registered', 'unregistered'])("the release's own %s program still compiles", (name) => {
  expect(typeCheck(new URL(`test/types/${name}.ts`, GENERATED))).toEqual(clean)
})

test('every released option is still taken, and every released field still given', () => {
  expect(typeCheck(new URL('types/members.ts', import.meta.url))).toEqual(clean)
})
