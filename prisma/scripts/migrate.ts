import { createHash, randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectToMysql } from './adapter.js'
import { NO_FILTERS, withEngine } from './engine.js'
import { folderOf } from './generate.js'
import { withLock } from './lock.mjs'
import { parseUrl } from './url.js'

interface Migration {
  name: string
  sql: string
}

// Prisma's own table, so that `prisma migrate` can carry on from here.
const MYSQL_HISTORY = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id VARCHAR(36) PRIMARY KEY NOT NULL,
  checksum VARCHAR(64) NOT NULL,
  finished_at DATETIME(3),
  migration_name VARCHAR(255) NOT NULL,
  logs TEXT,
  rolled_back_at DATETIME(3),
  started_at DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3),
  applied_steps_count INTEGER UNSIGNED NOT NULL DEFAULT 0
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci`

/** Applies the migrations that the database at `url` lacks, as `prisma migrate deploy` does. Returns their names. */
export async function migrate(databaseUrl: string): Promise<string[]> {
  const { provider, url } = parseUrl(databaseUrl)
  const folder = join(folderOf(provider), 'migrations')
  const migrations = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name)
    .sort()
    .map((name) => ({ name, sql: readFileSync(join(folder, name, 'migration.sql'), 'utf8') }))
  return withLock(url, () =>
    provider === 'mysql' ? applyToMysql(url, migrations) : applyWithEngine(url, folder, migrations),
  )
}

async function applyWithEngine(url: string, folder: string, migrations: Migration[]): Promise<string[]> {
  const { appliedMigrationNames } = await withEngine(url, (engine) =>
    engine.applyMigrations({
      filters: NO_FILTERS,
      migrationsList: {
        baseDir: folder,
        lockfile: { path: 'migration_lock.toml', content: readFileSync(join(folder, 'migration_lock.toml'), 'utf8') },
        shadowDbInitScript: '',
        migrationDirectories: migrations.map(({ name, sql }) => ({
          path: name,
          migrationFile: { path: 'migration.sql', content: { tag: 'ok', value: sql } },
        })),
      },
    }),
  )
  return appliedMigrationNames
}

async function applyToMysql(url: string, migrations: Migration[]): Promise<string[]> {
  const connection = await connectToMysql(url)
  try {
    const tables = (await connection.query<string[][]>({ sql: 'SHOW TABLES', rowsAsArray: true })).flat()
    if (tables.length > 0 && !tables.includes('_prisma_migrations')) {
      throw new Error('The database schema is not empty, and has no migration history. Use an empty database.')
    }
    await connection.query(MYSQL_HISTORY)
    const history = await connection.query<{ name: string; finished: Date | null }[]>(
      'SELECT migration_name AS name, finished_at AS finished FROM _prisma_migrations WHERE rolled_back_at IS NULL',
    )
    // MySQL cannot roll a schema change back, so a migration that stopped halfway needs a person.
    const failed = history.find((row) => !row.finished)
    if (failed) {
      throw new Error(`Migration ${failed.name} did not finish. Use an empty database, or "prisma migrate resolve".`)
    }

    const pending = migrations.filter(({ name }) => !history.some((row) => row.name === name))
    for (const { name, sql } of pending) {
      const id = randomUUID()
      await connection.query(
        'INSERT INTO _prisma_migrations (id, checksum, migration_name, started_at) VALUES (?, ?, ?, UTC_TIMESTAMP(3))',
        [id, createHash('sha256').update(sql).digest('hex'), name],
      )
      await connection.query(sql)
      await connection.query(
        'UPDATE _prisma_migrations SET finished_at = UTC_TIMESTAMP(3), applied_steps_count = 1 WHERE id = ?',
        [id],
      )
    }
    return pending.map(({ name }) => name)
  } finally {
    await connection.end()
  }
}
