// Works in a fresh clone: what needs a package is imported only after the install.
import { mkdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { ensureBuilt, ensureInstalled } from '../prisma/scripts/install.mjs'

/**
 * Each section's module, its function there, and the blocks that it fills in docs/performance.md. The function returns
 * the Markdown of each block. Rows for traffic and cached are in contenders.mjs.
 */
const SECTIONS = {
  traffic: { file: 'traffic', name: 'traffic', blocks: ['busy', 'quiet'] },
  cached: { file: 'traffic', name: 'cached', blocks: ['cached'] },
  heap: { file: 'heap', name: 'heap', blocks: ['heap'] },
  'table-size': { file: 'database', name: 'tableSize', blocks: ['table-size'] },
  purge: { file: 'database', name: 'purge', blocks: ['purge'] },
  tickets: { file: 'tickets', name: 'tickets', blocks: ['tickets'] },
  proxy: { file: 'proxy', name: 'proxy', blocks: ['proxy'] },
}
const USUAL = ['traffic', 'cached']
const WITHOUT_DATABASE = ['heap', 'proxy']
const USAGE = `Usage: npm run bench -- [sections] [--quick | --profile | --write]

Sections: ${Object.keys(SECTIONS).join(', ')}. The default is ${USUAL.join(' and ')}.
  --quick    Fewer rounds and contenders, small tables, and no HTTP run of traffic or cached
  --profile  Plays traffic or cached for this library alone, and saves a CPU profile in bench/generated/
  --write    Puts the figures into docs/performance.md and the README, and redraws the chart

All sections but ${WITHOUT_DATABASE.join(' and ')} need TEST_POSTGRESQL_URL, a server on which databases may be created.`

function refuse(error) {
  console.error(`${error.message}\n\n${USAGE}`)
  process.exit(2)
}

function readOptions() {
  const flag = { type: 'boolean' }
  const options = { quick: flag, profile: flag, write: flag, help: { ...flag, short: 'h' } }
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const words = positionals.flatMap((word) => word.toLowerCase().split(/[\s,]+/)).filter(Boolean)
  const ids = words.length > 0 ? [...new Set(words)] : USUAL
  const unknown = ids.find((id) => !Object.hasOwn(SECTIONS, id))
  if (unknown) throw new Error(`"${unknown}" is no section.`)
  if (values.write && (values.quick || values.profile)) throw new Error('--write goes only with a whole run.')
  if (values.profile && !ids.every((id) => USUAL.includes(id))) throw new Error('--profile is for traffic and cached.')
  return { ...values, ids }
}

const { ids, quick, profile, write, help } = await Promise.resolve().then(readOptions).catch(refuse)
if (help) {
  console.log(USAGE)
  process.exit()
}

await ensureInstalled()
await ensureBuilt()
const { describeMachine, pageOf, publish, publishSummaries } = await import('./publish.mjs')
const { SUMMARIES } = await import('./summaries.mjs')
const { dropTables } = await import('./tables.mjs')
const machine = ids.some((id) => !WITHOUT_DATABASE.includes(id)) && (await describeMachine().catch(refuse))
if (machine) console.log(machine)
// A missing marker fails here, before the long part.
const blocks = ['machine', ...Object.keys(SUMMARIES), ...ids.flatMap((id) => SECTIONS[id].blocks)]
if (write)
  await Promise.resolve()
    .then(() => blocks.map(pageOf))
    .catch(refuse)
const output = fileURLToPath(new URL('generated/', import.meta.url))
if (profile) mkdirSync(output, { recursive: true })
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => dropTables().finally(() => process.exit(130)))

for (const id of ids) {
  const { file, name } = SECTIONS[id]
  const section = (await import(`./sections/${file}.mjs`))[name]
  const tables = await section({ isQuick: quick, profile: profile && `${output}${id}.cpuprofile` }).finally(dropTables)
  console.log(`\n### ${id}\n\n${Object.values(tables).join('\n\n')}\n`)
  if (write) for (const block of SECTIONS[id].blocks) publish(block, tables[block])
  console.error(`[${Math.round(process.uptime())} s] ${id} is done`)
}
if (write && ids.includes('traffic')) publish('machine', machine)
if (write && ids.some((id) => USUAL.includes(id))) publishSummaries()
