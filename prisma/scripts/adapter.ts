import { parseUrl } from './url.js'

const SQLITE_LOCK_TIMEOUT_MS = 5000

/** Prisma's driver adapter for a database URL. Only the driver that is needed gets loaded. */
export async function adapterFor(databaseUrl: string) {
  const { provider, url } = parseUrl(databaseUrl)
  switch (provider) {
    case 'sqlite': {
      const { PrismaLibSql } = await import('@prisma/adapter-libsql')
      // Without `intMode` the driver refuses integers above 2^53. Prisma still returns numbers for Int columns.
      return new PrismaLibSql({ url, timeout: SQLITE_LOCK_TIMEOUT_MS, intMode: 'bigint' })
    }
    case 'postgresql': {
      const { PrismaPg } = await import('@prisma/adapter-pg')
      return new PrismaPg({ connectionString: url })
    }
    case 'mysql': {
      const { PrismaMariaDb } = await import('@prisma/adapter-mariadb')
      return new PrismaMariaDb(url)
    }
  }
}

/** One connection to a MySQL or MariaDB server, which takes whole scripts. Prisma's adapter does not. */
export async function connectToMysql(databaseUrl: string) {
  const { createConnection } = await import('mariadb')
  const url = new URL(parseUrl(databaseUrl).url)
  url.protocol = 'mariadb:'
  url.searchParams.set('multipleStatements', 'true')
  return createConnection(url.href)
}
