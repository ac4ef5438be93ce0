// A process that keeps one vitest for many runs, so that only a mutant's own files are compiled again. Each run has a
// new worker. No file changes on disk.
import { fileURLToPath } from 'node:url'
import { createVitest } from 'vitest/node'

const at = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** The mutated text of each source file of this run, by its path. */
let sources = new Map()
const loaded = new Set()

function load(path) {
  if (sources.has(path)) loaded.add(path)
  return sources.get(path)
}

const vitest = await createVitest(
  'test',
  { config: at('test/vitest.config.ts'), watch: false, bail: 1, cache: false, maxWorkers: 1, reporters: [{}] },
  { plugins: [{ name: 'mutant', enforce: 'pre', load }] },
)
await vitest.standalone()

process.on('message', async ({ files, mutated }) => {
  const restored = [...sources.keys()]
  sources = new Map(mutated.map(([file, source]) => [at(file), source]))
  loaded.clear()
  for (const path of [...restored, ...sources.keys()]) vitest.invalidateFile(path)

  const paths = files.map(at)
  const specifications = paths.map((path) => vitest.getRootProject().createSpecification(path))
  const { testModules, unhandledErrors } = await vitest.runTestSpecifications(specifications)
  // Vitest also reports the files of earlier runs.
  const modules = testModules.filter(({ moduleId }) => paths.includes(moduleId))
  const suites = modules.flatMap((module) => [module, ...module.children.allSuites()])
  const tests = modules.flatMap((module) => [...module.children.allTests()])
  process.send({
    isPassed: unhandledErrors.length === 0 && modules.every((module) => module.state() === 'passed'),
    files: modules.length,
    mutatedFiles: loaded.size,
    loadErrors: suites.flatMap((suite) => suite.errors().map(({ message }) => message)),
    failures: tests.flatMap((test) =>
      (test.result().errors ?? []).map(({ name, message }) => `${test.fullName}: ${name}: ${message}`),
    ),
  })
})
process.on('disconnect', () => vitest.close().finally(() => process.exit()))
