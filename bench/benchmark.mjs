import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { deserialize, serialize } from 'node:v8'
import { createFixtures } from './fixtures.mjs'
import { drawChart } from './report/chart.mjs'
import { describeMachine } from './report/machine.mjs'
import { publish, readPage } from './report/publish.mjs'
import { targetsTable } from './report/targets.mjs'
import { heap } from './sections/heap.mjs'
import { proxy } from './sections/proxy.mjs'
import { purge } from './sections/purge.mjs'
import { renewal } from './sections/renewal.mjs'
import { cpu, http } from './sections/speed.mjs'
import { dropTables } from './tables.mjs'

const SECTIONS = { cpu, http, renewal, heap, purge, proxy }
const docs = fileURLToPath(new URL('../docs', import.meta.url))
const output = fileURLToPath(new URL('generated', import.meta.url))

const progress = (message) => console.error(`[${Math.round(process.uptime())} s] ${message}`)

function show(title, paragraphs) {
  const markdown = [`### ${title}`, ...paragraphs].join('\n\n')
  console.log(`${markdown}\n`)
  return markdown
}

const savedAt = (id) => join(output, `${id}.results`)

/** What a page says of all its figures, and so what all of its sections must share. */
const setUpOf = ({ providers, pace, lines }) =>
  JSON.stringify([providers, pace, lines.map(({ binary }) => binary), new Date().toDateString()])

function load(id, run) {
  const saved = existsSync(savedAt(id)) && deserialize(readFileSync(savedAt(id)))
  if (saved.setUp === setUpOf(run)) return saved.results
  console.error(`The section ${id} has no whole run from today with these rounds, databases and Nodes. Name it too.`)
  process.exit(2)
}

export async function benchmark(options) {
  const run = { ...options, fixtures: createFixtures(options.lines[0]), output, progress }
  mkdirSync(output, { recursive: true })
  if (run.writes) readPage(docs)
  for (const id of Object.keys(SECTIONS)) if (run.writes && !run.sections.includes(id)) load(id, run)
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => dropTables().finally(() => process.exit(130)))

  const machine = show('Machine', await describeMachine(run))
  const results = {}
  const sections = []
  try {
    for (const id of run.writes ? Object.keys(SECTIONS) : run.sections) {
      const { title, measure, report } = SECTIONS[id]
      results[id] = run.sections.includes(id) ? await measure(run) : load(id, run)
      if (run.isPublishable) writeFileSync(savedAt(id), serialize({ setUp: setUpOf(run), results: results[id] }))
      sections.push(show(title, report(results[id], run)))
    }
  } finally {
    await dropTables()
  }

  const targets = !run.isQuick && !run.profiles && targetsTable(results, run)
  const markdown = [machine, ...(targets ? [show('Targets', [targets])] : []), ...sections].join('\n\n')
  const chart = drawChart(results.cpu, run.lines)
  writeFileSync(join(output, 'report.md'), `${markdown}\n`)
  if (chart) writeFileSync(join(output, 'benchmark.svg'), chart)
  if (run.writes) publish(docs, markdown, chart)
  progress(`The report${chart ? ' and the chart are' : ' is'} in ${run.writes ? docs : output}.`)
}
