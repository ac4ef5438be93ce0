import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const tsc = fileURLToPath(new URL('../../node_modules/typescript/bin/tsc', import.meta.url))

/** What the compiler says of one file, as a strict app that imports the built package by name. */
export function typeCheck(file: URL) {
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node']
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc, ...flags, fileURLToPath(file)], {
    encoding: 'utf8',
  })
  return { status, output: stdout + stderr }
}
