import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { expect, test, vi } from 'vitest'
import { applyEdit, MUTANTS } from './mutants.js'
import { runTests } from './run-tests.js'

vi.setConfig({ testTimeout: 600_000, maxConcurrency: Math.min(availableParallelism(), 4) })

/** Signs that the mutant or the machine is broken, which is no proof that a test noticed anything. */
const ACCIDENT = /ReferenceError|SyntaxError|Update the mutant|timed out/

test('each mutant has a name of its own', () => {
  expect(new Set(MUTANTS.map(({ name }) => name)).size).toBe(MUTANTS.length)
})

test('without a mutant, the same test files pass', async ({ signal }) => {
  const names = [...new Set(MUTANTS.map(({ caughtBy }) => caughtBy))]
  expect(await runTests(names, '', signal)).toEqual({
    isPassed: true,
    files: names.length,
    loadErrors: [],
    failures: [],
  })
})

const cases = MUTANTS.map((mutant) => [mutant.caughtBy, mutant.name, mutant] as const)

test.concurrent.for(cases)('%s fails if %s', async ([, , mutant], { expect, signal, annotate }) => {
  for (const edit of mutant.edits) {
    const source = readFileSync(new URL(`../../src/${edit.file}`, import.meta.url), 'utf8')
    expect(applyEdit(source, edit)).not.toBe(source)
  }

  const { files, loadErrors, failures } = await runTests([mutant.caughtBy], mutant.name, signal)
  expect({ files, loadErrors }).toEqual({ files: 1, loadErrors: [] })
  expect(failures, 'the mutant survived').not.toEqual([])
  expect(failures[0]).not.toMatch(ACCIDENT)
  // With --reporter=verbose, this shows what noticed.
  await annotate([failures[0].split('\n')[0], ...(/^Got .*/m.exec(failures[0]) ?? [])].join(' '))
})
