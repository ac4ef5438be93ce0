// Works in a fresh clone: what needs a package is imported only after the install.
import { fileURLToPath } from 'node:url'
import { ensureBuilt, ensureInstalled } from '../prisma/scripts/install.mjs'
import { installPeers } from './install.mjs'
import { readOptions, USAGE } from './options.mjs'

let options
try {
  options = readOptions(process.argv.slice(2))
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`)
  process.exit(2)
}

if (options.needsHelp) {
  console.log(USAGE)
} else {
  await ensureInstalled()
  await ensureBuilt()
  await installPeers(fileURLToPath(new URL('.', import.meta.url)))
  for (const line of options.lines) await installPeers(line.folder)
  const { benchmark } = await import('./benchmark.mjs')
  await benchmark(options)
}
