// Works in a fresh clone: what needs a package is imported only after the install.
import { fileURLToPath } from 'node:url'
import { ensureBuilt, ensureInstalled } from '../prisma/scripts/install.mjs'
import { installPeers } from './install.mjs'
import { withBinary } from './lines.mjs'
import { readOptions, USAGE } from './options.mjs'

function refuse(message) {
  console.error(message)
  process.exit(2)
}

let options
try {
  options = readOptions(process.argv.slice(2))
} catch (error) {
  refuse(`${error.message}\n\n${USAGE}`)
}

if (options.needsHelp) {
  console.log(USAGE)
} else {
  await ensureInstalled()
  // Not earlier: the install empties the folder that keeps a downloaded Node.
  const lines = await Promise.all(options.lines.map(withBinary)).catch((error) => refuse(error.message))
  await ensureBuilt()
  await installPeers(fileURLToPath(new URL('.', import.meta.url)))
  for (const line of lines) await installPeers(line.folder)
  const { benchmark } = await import('./benchmark.mjs')
  await benchmark({ ...options, lines })
}
