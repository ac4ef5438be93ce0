import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, type } from 'node:os'
import pg from 'pg'
import { drawChart } from './chart.mjs'
import { PAGE_EVERY_MS } from './crowd.mjs'
import { canPin } from './lib/cores.mjs'
import { number } from './lib/table.mjs'
import { serverUrl } from './tables.mjs'

const PAGES = ['performance', 'capacity'].map((name) => new URL(`../docs/${name}.md`, import.meta.url))
const CHART = new URL('../docs/benchmark.svg', import.meta.url)
const PANELS = {
  traffic: 'Real traffic: default options on PostgreSQL, renewals included',
  cached: 'Between renewals: no token expires',
}
const PACKAGES = ['graphql-yoga', 'graphql', 'jose', '@prisma/client', 'better-auth', '@graphql-yoga/plugin-jwt']

const blockOf = (id) => new RegExp(`(?<=<!-- bench:${id} -->)[^]*?(?=<!-- bench:end -->)`)

/** With a terminal's padding, one wider figure would rewrite every row of its table. */
const unpadded = (markdown) => markdown.replace(/^\|.*/gm, (row) => row.replace(/ +/g, ' ').replace(/-{4,}/g, '---'))

export function pageOf(id) {
  const file = PAGES.find((each) => blockOf(id).test(readFileSync(each, 'utf8')))
  if (!file) throw new Error(`A page in docs needs the markers <!-- bench:${id} --> and <!-- bench:end -->.`)
  return file
}

/** Replaces one block of a page, and redraws the chart if it shows that block. */
export function publish(id, markdown) {
  const file = pageOf(id)
  const page = readFileSync(file, 'utf8').replace(blockOf(id), () => `\n${unpadded(markdown)}\n`)
  writeFileSync(file, page)
  if (!(id in PANELS)) return
  const panels = Object.entries(PANELS).map(([each, title]) => ({ title, markdown: blockOf(each).exec(page)?.[0] }))
  writeFileSync(CHART, drawChart(panels))
}

/** Scales our row in the first table of the traffic section. */
export function describeSizing(markdown) {
  const [header, ...rows] = markdown.split('\n').map((row) => row.split('|').map((cell) => cell.trim()))
  const ours = (column) => rows.find((row) => row[1].startsWith('**'))[header.indexOf(column)]
  const requests = (1e6 * 3 * 1000) / PAGE_EVERY_MS
  const cores = Math.ceil(requests / Number(ours('req/s').replaceAll(',', '')))
  const statements = Number(((1e6 * Number(ours('Statements').split('/').at(-1))) / 60).toPrecision(2))
  return `With three queries a page as above, they send ${number(requests)} requests a second. Scaled from the HTTP run, that takes
${cores} saturated cores before your resolvers, and about ${number(statements)} statements a second. Servers with less load share less.`
}

/** A PostgreSQL URL that does not work fails here, before the long part. */
export async function describeMachine() {
  const client = new pg.Client({ connectionString: serverUrl('postgresql'), connectionTimeoutMillis: 10_000 })
  await client.connect().catch((error) => {
    throw new Error(`Cannot connect to TEST_POSTGRESQL_URL: ${error.message || error.code}`)
  })
  const { rows } = await client.query('SHOW server_version').finally(() => client.end())
  const manifestOf = (name) => readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), 'utf8')
  return [
    `Measured on ${new Date().toISOString().slice(0, 10)}: ${cpus()[0]?.model.trim()}, ${availableParallelism()} cores`,
    canPin ? type() : `${type()} with nothing pinned to a core`,
    `Node ${process.versions.node}`,
    `PostgreSQL ${rows[0].server_version.split(' ')[0]}`,
    `${PACKAGES.map((name) => `${name} ${JSON.parse(manifestOf(name)).version}`).join(', ')}.`,
  ].join(', ')
}
