import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import * as main from 'chowkidar-yoga'
import { expect, test } from 'vitest'
import { OPTION_NAMES } from '../../src/setup/options.js'

const root = new URL('../../', import.meta.url)
const read = (path) => readFileSync(new URL(path, root), 'utf8')
const filesIn = (folder, ending) =>
  readdirSync(new URL(folder, root), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`)
const pages = filesIn('docs', '.md')

test('every link between pages leads to a file and a heading', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .trim()
      .replaceAll(' ', '-')
  for (const page of ['README.md', ...pages]) {
    for (const [, path, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = read(path ? posix.join(posix.dirname(page), path) : page)
      if (anchor) expect(target.match(/^#+ .*/gm).map(anchorOf), page).toContain(anchor)
    }
  }
  for (const page of pages) expect(read('README.md')).toContain(`(${page})`)
})

test('every test that the security page cites exists', () => {
  const citations = [...read('docs/security.md').matchAll(/`([\w-]+\/[\w-]+)`: ((?:"[^"]+"(?:, )?)+)/g)]
  expect(citations.length).toBeGreaterThan(30)
  for (const [, file, titles] of citations) {
    for (const [, title] of titles.matchAll(/"([^"]+)"/g)) expect(read(`test/${file}.test.ts`)).toContain(title)
  }
})

test('the reference names every option and every export', () => {
  for (const name of [...OPTION_NAMES, ...Object.keys(main)]) expect(read('docs/reference.md')).toContain(`\`${name}`)
})

const importsOf = (file) =>
  [...read(file).matchAll(/(?:^(?:import .*|export .*|\}) from |^import |\bimport\()'(\..*?)\.js'/gm)].map(
    ([, specifier]) => `${posix.join(posix.dirname(file), specifier)}.ts`,
  )

test("imports point down the architecture page's table", () => {
  const layers = read('docs/architecture.md').match(/^\| `src\/[^|]*/gm)
  const depthOf = (path) => layers.findIndex((row) => row.includes(`\`${path.split('/', 2).join('/')}\``))
  for (const file of filesIn('src', '.ts')) {
    expect(depthOf(file), file).not.toBe(-1)
    for (const imported of importsOf(file)) expect(depthOf(imported), file).toBeGreaterThanOrEqual(depthOf(file))
  }
})

test('no files import each other in a circle, types included', () => {
  const circles = []
  const finished = new Set()
  function follow(file, trail) {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file].join(' > '))
    else if (!finished.has(file)) {
      for (const imported of importsOf(file)) follow(imported, [...trail, file])
      finished.add(file)
    }
  }
  for (const file of filesIn('src', '.ts')) follow(file, [])
  expect(importsOf('src/proxy/index.ts')).toContain('src/proxy/options.ts')
  expect(circles).toEqual([])
})
