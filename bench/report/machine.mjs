import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, machine, totalmem, type } from 'node:os'
import pg from 'pg'
import { tsImport } from 'tsx/esm/api'
import { canPin } from '../lib/cores.mjs'
import { number, table } from '../lib/table.mjs'
import { manifestOf } from '../lines.mjs'
import { ROUNDS_PER_PEER_ROUND } from '../rounds.mjs'

const PACKAGES = ['graphql-yoga', 'graphql', '@graphql-yoga/plugin-jwt', 'better-auth']

async function postgresqlVersion() {
  const { serverUrl } = await tsImport('../../test/support/empty-database.ts', import.meta.url)
  const client = new pg.Client({ connectionString: serverUrl('postgresql'), connectionTimeoutMillis: 10_000 })
  await client.connect().catch((error) => {
    throw new Error(`Cannot connect to TEST_POSTGRESQL_URL: ${error.message || error.code}`)
  })
  const { rows } = await client.query('SHOW server_version').finally(() => client.end())
  return rows[0].server_version.split(' ')[0]
}

function installed(name) {
  return JSON.parse(readFileSync(new URL(`../../node_modules/${name}/package.json`, import.meta.url), 'utf8')).version
}

function versionsOf(line) {
  const { version, isFromCondaForge } = line.binary
  const node = isFromCondaForge ? `${version} (conda-forge)` : version
  return [line.label, node, ...PACKAGES.map((name) => manifestOf(line, name).version)]
}

/** Paragraphs on the machine and the versions. A PostgreSQL URL that does not work fails here, before the long part. */
export async function describeMachine({ lines, providers, pace, usesDatabases, isQuick }) {
  const sentences = [
    `Measured on ${new Date().toISOString().slice(0, 10)}: ${cpus()[0]?.model.trim()}, ${availableParallelism()} ${availableParallelism() === 1 ? 'core' : 'cores'},`,
    `${number(totalmem() / 2 ** 30)} GiB, ${type()} ${machine()}; ${pace.rounds} rounds, ${Math.ceil(pace.rounds / ROUNDS_PER_PEER_ROUND)} of them with all peers,`,
    `each of ${pace.slices * pace.sliceMs} ms per contender.`,
    ...(isQuick
      ? ['**In a quick run the servers are not equally warm, so its figures say nothing about speed.**']
      : []),
    ...(canPin ? [] : ['**Nothing was pinned to a core, which needs `taskset` and two cores. Expect more noise.**']),
    `jose ${installed('jose')}, Prisma ${installed('@prisma/client')}.`,
  ]
  if (usesDatabases) {
    sentences.push(
      providers.includes('postgresql')
        ? `PostgreSQL ${await postgresqlVersion()}.`
        : '**The PostgreSQL rows were left out, because `TEST_POSTGRESQL_URL` is not set.**',
    )
  }
  return [sentences.join(' '), table(['Line', 'Node', ...PACKAGES], lines.map(versionsOf))]
}
