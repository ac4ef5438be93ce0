// Works in a fresh clone: what needs a package is imported only after the install.
import { fileURLToPath } from 'node:url'
import { ensureBuilt, ensureInstalled } from '../prisma/scripts/install.mjs'
import { nodeBinary } from '../test/support/node-binary.mjs'
import { installPeers } from './install.mjs'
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
  const nodes = await Promise.all(options.lines.map(({ node }) => nodeBinary(node))).catch((error) =>
    refuse(error.message),
  )
  await ensureBuilt()
  await installPeers(fileURLToPath(new URL('.', import.meta.url)))
  for (const line of options.lines) await installPeers(line.folder)
  const { benchmark } = await import('./benchmark.mjs')
  await benchmark({ ...options, nodes })
}
