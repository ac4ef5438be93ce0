import { Redis } from 'ioredis'
import { createEmptyDatabase } from './empty-database.js'

async function pingRedis(): Promise<void> {
  const url = process.env.TEST_REDIS_URL?.trim()
  if (!url) throw new Error('TEST_REDIS_URL is not set. Give it a URL such as redis://127.0.0.1:6379.')
  const redis = new Redis(url, { retryStrategy: () => null })
  await new Promise((resolve, reject) => {
    redis.on('error', reject).ping().then(resolve, reject)
  }).finally(() => redis.disconnect())
}

const checks = {
  'PostgreSQL (TEST_POSTGRESQL_URL)': async () => (await createEmptyDatabase('postgresql')).drop(),
  'MySQL or MariaDB (TEST_MYSQL_URL)': async () => (await createEmptyDatabase('mysql')).drop(),
  'Redis (TEST_REDIS_URL)': pingRedis,
}

/** One line for each server of the `databases` suite that is not set, is down, or refuses to create a database. */
export async function unusableServers(): Promise<string[]> {
  const problems: string[] = []
  for (const [server, check] of Object.entries(checks)) {
    await check().catch((error) => problems.push(`${server}: ${error.message || error.code}`))
  }
  return problems
}
