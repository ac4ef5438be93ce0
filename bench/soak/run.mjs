import { parseArgs } from 'node:util'
import { ensureBuilt, ensureInstalled } from '../../prisma/scripts/install.mjs'
import { FULL, QUICK } from './settings.mjs'

const USAGE = `Usage: npm run soak -- [--quick | --write]

  --quick  The same faults, with fewer browsers and little calm around them
  --write  Puts the figures of a run that passed into docs/performance.md

It needs TEST_POSTGRESQL_URL, a server on this machine on which databases may be created.`

async function main() {
  const flag = { type: 'boolean' }
  const { quick, write, help } = parseArgs({ options: { quick: flag, write: flag, help: flag } }).values
  if (help) return console.log(USAGE)
  if (quick && write) throw new Error('--write goes only with a whole run.')

  await ensureInstalled()
  await ensureBuilt()
  const { describeMachine, pageOf, publish } = await import('../publish.mjs')
  const { register } = await import('tsx/esm/api')
  register()
  const { soak } = await import('./soak.mjs')
  const { report } = await import('./report.mjs')

  if (write) pageOf('soak')
  const machine = await describeMachine([])
  console.log(machine)
  const size = quick ? QUICK : FULL
  const { markdown, hasPassed } = report(await soak(size), size)
  if (write && hasPassed) publish('soak', `${machine}\n\n${markdown}`)
  process.exitCode = hasPassed ? 0 : 1
}

await main().catch((error) => {
  console.error(`The soak could not run: ${error.message || error.code}\n\n${USAGE}`)
  process.exitCode = 2
})
