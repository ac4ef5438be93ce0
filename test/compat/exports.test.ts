import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { typeCheck } from '../support/type-check.js'
import { RELEASES, TODAY } from './release.js'

const clean = { status: 0, output: '' }

const kindsOf = (module) => Object.fromEntries(Object.entries(module).map(([name, value]) => [name, typeof value]))

/** What the compiler says of a file of ./types, as if it lay in this folder. */
function typeCheckIn(folder, name) {
  copyFileSync(new URL(`types/${name}`, import.meta.url), new URL(name, folder))
  return typeCheck(new URL(name, folder))
}

describe.each(RELEASES)('$name', (release) => {
  const released = release.manifest()
  const entries = Object.keys(released.exports).filter((entry) => entry !== './package.json')

  test('its entry points and command are still there', () => {
    for (const field of ['exports', 'bin']) {
      expect(Object.keys(TODAY.manifest()[field])).toEqual(expect.arrayContaining(Object.keys(released[field])))
    }
  })

  describe.each(entries)('the entry point %s', (entry) => {
    test('exports every released value', async () => {
      const kinds = kindsOf(await release.load(entry))
      expect(kinds).not.toEqual({})
      expect(kindsOf(await TODAY.load(entry))).toMatchObject(kinds)
    })

    test('declares every released name', () => {
      const declarations = readFileSync(new URL(released.exports[entry].types, release.folder), 'utf8')
      expect(declarations).toMatch(/^(export (type )?\{.*\} from .*\n)+$/)
      const file = new URL(`names-${entries.indexOf(entry)}.ts`, release.beside)
      writeFileSync(file, declarations.replaceAll(/from .*/g, `from 'chowkidar-yoga${entry.slice(1)}'`))
      expect(typeCheck(file)).toEqual(clean)
    })
  })

  test("a program that calls what it added compiles against it, and against today's declarations", () => {
    expect(typeCheckIn(release.folder, `program-${release.id}.ts`)).toEqual(clean)
    expect(typeCheckIn(release.beside, `program-${release.id}.ts`)).toEqual(clean)
  })

  test.each(['registered', 'unregistered'])('its own %s program still compiles', (name) => {
    expect(typeCheck(new URL(`test/types/${name}.ts`, release.beside))).toEqual(clean)
  })

  test('every option of it is still taken, and every field still given', () => {
    expect(typeCheckIn(release.beside, 'members.ts')).toEqual(clean)
  })
})
