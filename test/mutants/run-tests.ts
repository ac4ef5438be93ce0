import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { afterAll } from 'vitest'

const idle: ChildProcess[] = []
afterAll(() => Promise.all(idle.splice(0).map(stop)))

async function stop(runner: ChildProcess) {
  runner.disconnect()
  await once(runner, 'exit')
}

function startRunner() {
  // Under MUTANT a property test does not shrink its failure.
  return fork(new URL('runner.mjs', import.meta.url), { execArgv: [], env: { ...process.env, MUTANT: '1' } })
}

/** Runs test files up to the first failure. `mutated` has the text that stands in for a file, by the file's path. */
export async function runTests(names: string[], mutated: Map<string, string>, signal: AbortSignal) {
  const runner = idle.pop() ?? startRunner()
  runner.send({ files: names.map((name) => `test/${name}.test.ts`), mutated: [...mutated] })
  const report = await new Promise((resolve, reject) => {
    runner.once('message', resolve).once('exit', () => reject(new Error('The runner stopped; its output is above.')))
    signal.addEventListener('abort', () => runner.kill())
  })
  idle.push(runner.removeAllListeners('exit'))
  return report
}
