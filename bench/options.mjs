import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { CASES } from './cases.mjs'
import { LINES } from './lines.mjs'
import { ROUNDS_PER_PEER_ROUND } from './rounds.mjs'

const SECTIONS = ['cpu', 'http', 'renewal', 'heap', 'purge', 'proxy']
const GROUPS = { sections: SECTIONS, lines: LINES.map(({ id }) => id), cases: CASES.map(({ id }) => id) }
const FULL = { rounds: 18, slices: 12, sliceMs: 80, warmUpMs: 5000, size: 1_000_000 }
const QUICK = { rounds: 3, slices: 2, sliceMs: 60, warmUpMs: 300, size: 100_000 }
const MAX_ROUNDS = 200
/** A peer's spread needs three rounds. */
const LEAST_PUBLISHED_ROUNDS = 3 * ROUNDS_PER_PEER_ROUND
/** Each renewal uses up a row. */
export const MAX_RENEWAL_ROUNDS = 12

export const USAGE = `Usage: npm run bench -- [sections] [lines] [cases] [options]

Name none of a kind to run all of it. Naming a case alone runs cpu and http.
  sections  ${GROUPS.sections.join(' ')}
  lines     ${GROUPS.lines.join(' ')}
  cases     ${GROUPS.cases.join(' ')}

  --quick          Few rounds and small tables: shows that it works, not how fast
  --rounds N       3 to ${MAX_ROUNDS} (default ${FULL.rounds}); renewal plays ${MAX_RENEWAL_ROUNDS} at most
  --no-peers       Leave out Yoga's JWT plugin and better-auth
  --compare DIR    Add another build, such as a copy of dist/, as a contender
  --profile        Save CPU profiles of our servers in bench/generated/; this slows them
  --write          Update docs/performance.md and docs/benchmark.svg; sections not named keep their last run

The PostgreSQL rows need TEST_POSTGRESQL_URL, a server on which databases may be created.
A line's Node is the one that TEST_NODE_20 or TEST_NODE_24 names, or the running one, or conda-forge's through micromamba.`

/** Throws an error whose message is for the user. */
export function readOptions(args) {
  const flag = { type: 'boolean' }
  const text = { type: 'string' }
  const help = { ...flag, short: 'h' }
  const options = { quick: flag, 'no-peers': flag, profile: flag, write: flag, help, rounds: text, compare: text }
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true })
  const words = positionals.flatMap((word) => word.toLowerCase().split(/[\s,]+/)).filter(Boolean)
  const unknown = words.find((word) => !Object.values(GROUPS).flat().includes(word))
  if (unknown) throw new Error(`"${unknown}" is no section, line or case.`)
  const named = (group) => GROUPS[group].filter((id) => words.includes(id))
  const chosen = (group, usual = GROUPS[group]) => (named(group).length > 0 ? named(group) : usual)

  const pace = { ...(values.quick ? QUICK : FULL) }
  pace.rounds = Number(values.rounds ?? pace.rounds)
  if (!Number.isInteger(pace.rounds) || pace.rounds < 3 || pace.rounds > MAX_ROUNDS) {
    throw new Error(`--rounds must be a whole number from 3 to ${MAX_ROUNDS}.`)
  }
  // npm runs scripts from the package's root, wherever the command was typed.
  const other = values.compare && resolve(process.env.INIT_CWD ?? '', values.compare)
  if (other && !existsSync(join(other, 'index.js'))) throw new Error(`--compare: ${other} has no index.js.`)
  const isCut = named('lines').length > 0 || named('cases').length > 0
  const isPublishable = !(isCut || values.quick || values['no-peers'] || values.profile || other)
  if (values.write && !isPublishable) throw new Error('--write goes only with whole sections and --rounds.')
  if (values.write && pace.rounds < LEAST_PUBLISHED_ROUNDS) {
    throw new Error(`--write needs at least ${LEAST_PUBLISHED_ROUNDS} rounds.`)
  }

  const sections = chosen('sections', named('cases').length > 0 ? ['cpu', 'http'] : SECTIONS)
  return {
    sections,
    lines: LINES.filter(({ id }) => chosen('lines').includes(id)),
    cases: CASES.filter(({ id }) => chosen('cases').includes(id)),
    providers: process.env.TEST_POSTGRESQL_URL?.trim() ? ['sqlite', 'postgresql'] : ['sqlite'],
    usesDatabases: values.write || sections.includes('renewal') || sections.includes('purge'),
    pace,
    other,
    isPublishable,
    isQuick: values.quick,
    skipsPeers: values['no-peers'],
    profiles: values.profile,
    writes: values.write,
    needsHelp: values.help,
  }
}
