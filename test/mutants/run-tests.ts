import { execFile } from 'node:child_process'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('../..', import.meta.url))
const VITEST = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/mutants/vitest.config.ts']

/** Runs test files in a vitest of their own, under the named mutant or none, up to the first failure. */
export async function runTests(names: string[], mutant: string, signal: AbortSignal) {
  const folder = await mkdtemp(join(tmpdir(), 'chowkidar-mutant-'))
  const outputFile = join(folder, 'report.json')
  const files = names.map((name) => `test/${name}.test.ts`)
  const command = [...VITEST, '--bail=1', '--no-cache', '--reporter=json', `--outputFile=${outputFile}`, ...files]
  try {
    const options = { cwd: root, env: { ...process.env, MUTANT: mutant }, signal }
    const { error, stderr } = await new Promise((resolve) => {
      execFile(process.execPath, command, options, (error, _, stderr) => resolve({ error, stderr }))
    })
    const report = await readFile(outputFile, 'utf8').catch(() => {
      throw new Error(`vitest wrote no report: ${error?.message ?? stderr}`)
    })
    const results = JSON.parse(report).testResults
    return {
      isPassed: error === null,
      files: results.length,
      loadErrors: results.flatMap(({ message }) => message || []),
      failures: results
        .flatMap(({ assertionResults }) => assertionResults)
        .flatMap(({ fullName, failureMessages }) => failureMessages.map((message) => `${fullName}: ${message}`)),
    }
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
