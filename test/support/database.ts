import { onTestFinished, TestRunner } from 'vitest'
import { createClient, type PrismaClient, type Provider } from '../../prisma/scripts/client.js'
import { ensureGenerated } from '../../prisma/scripts/generate.js'
import { migrate } from '../../prisma/scripts/migrate.js'
import { ensureFixtureGenerated, type Fixture, fixtureSchema } from '../fixtures/prisma/schemas.js'
import { tablesOf } from '../fixtures/prisma/tables.js'
import { createEmptyDatabase, runScript } from './empty-database.js'

/** The database that this vitest project tests. */
export const provider = (process.env.TEST_PROVIDER || 'sqlite') as Provider

export interface TestDatabase {
  prisma: PrismaClient
  url: string
  /** The SQL that `prisma` has run. Set its length to 0 to start a count. */
  statements: string[]
  /** Another client, to this database or to `url` (a relay in front of it, say). It is disconnected when its test ends, or by `drop`. */
  connect(url?: string, options?: object): Promise<PrismaClient>
  drop(): Promise<void>
}

/** A fresh database with the tables of the example, or of a fixture in test/fixtures/prisma/schemas.ts. */
export async function createDatabase(
  options: { schema?: 'example' | Fixture; provider?: Provider } = {},
): Promise<TestDatabase> {
  const { schema = 'example', provider: kind = provider } = options
  const clientFile = await (schema === 'example' ? ensureGenerated(kind) : ensureFixtureGenerated(schema, kind))
  const empty = await createEmptyDatabase(kind)
  const clients: PrismaClient[] = []

  async function connect(url = empty.url, options = {}) {
    const client = await createClient(clientFile, url, { log: [{ level: 'query', emit: 'event' }], ...options })
    clients.push(client)
    // MariaDB's pool opens ten connections at once, and the server has about 150 for all test files.
    if (TestRunner.getCurrentTest()) onTestFinished(() => client.$disconnect())
    return client
  }

  async function drop() {
    await Promise.allSettled(clients.splice(0).map((client) => client.$disconnect()))
    await empty.drop()
  }

  try {
    if (schema === 'example') await migrate(empty.url)
    else await runScript(empty.url, await tablesOf(fixtureSchema(schema, kind), kind))
    const prisma = await connect()
    const statements: string[] = []
    prisma.$on('query' as never, (event: { query: string }) => statements.push(event.query))
    return { prisma, url: empty.url, statements, connect, drop }
  } catch (error) {
    await drop()
    throw error
  }
}
