import { tsImport } from 'tsx/esm/api'
import { FIRST_USER, HEADERS } from './browser.mjs'
import { secretOf, sessionOf } from './tokens.mjs'

const databases = await tsImport('../test/support/empty-database.ts', import.meta.url)
export const { runScript, serverUrl } = databases
const { migrate } = await tsImport('../prisma/scripts/migrate.ts', import.meta.url)

export const PROVIDERS = { sqlite: 'SQLite', postgresql: 'PostgreSQL' }
const USERS = 10_000
/** A prime that divides no table's size, so that stepping by it visits every row once, far from the last. */
const STEP = 7919
const DAY_MS = 86_400_000
/** Prisma's PostgreSQL adapter splits a script at every semicolon. */
const USER_AGENT = HEADERS['user-agent'].replaceAll(';', ',')
const INSERT = 'INSERT INTO "RefreshToken" (id, "userId", issued, "lastUsed", expires, ip, "userAgent")'

const undropped = new Set()

export const dropTables = () => Promise.all([...undropped].map((drop) => drop()))

/** The URL of a new database, with `live` sessions whose secrets are known, and `dead` ones past their expiry. */
export async function createTable(provider, { live = 0, dead = 0 } = {}) {
  const database = await databases.createEmptyDatabase(provider)
  const drop = () => database.drop().then(() => undropped.delete(drop))
  undropped.add(drop)
  await migrate(database.url)
  for (const sql of SEEDS[provider](live, dead)) await runScript(database.url, sql)
  return database.url
}

/** Cookies that each rotate the refresh token of a different one of a table's `live` sessions. */
export function renewals(make, live, count) {
  return Array.from({ length: count }, (_, at) => {
    const row = (at * STEP) % live
    return { cookie: make.refresh(row), userID: FIRST_USER + (row % USERS) }
  })
}

const daysFromNow = (days) => `'${new Date(Date.now() + days * DAY_MS).toISOString().replace('Z', '+00:00')}'`
const rowOf = (id, n, expires) =>
  `${id}, ${FIRST_USER} + ${n} % ${USERS}, ${daysFromNow(-1)}, ${daysFromNow(-1)}, ${expires}, ` +
  `'203.0.113.7', '${USER_AGENT}'`
const usersFrom = (numbers) => `INSERT INTO "User" (id, username) SELECT ${FIRST_USER} + n, 'user' || n FROM ${numbers}`

const SEEDS = {
  postgresql(live, dead) {
    const numbers = (from, count) => `generate_series(${from}, ${from + count - 1}) AS n`
    const id = `encode(sha256(lpad(to_hex(n), ${secretOf(0).length}, '0')::bytea), 'hex')`
    const expires = (days) => `${daysFromNow(days)}::timestamp - n * interval '0.1 s'`
    return [
      usersFrom(numbers(0, USERS)),
      `${INSERT} SELECT ${rowOf(id, 'n', expires(6))} FROM ${numbers(0, live)}`,
      `${INSERT} SELECT ${rowOf(id, 'n', expires(-1))} FROM ${numbers(live, dead)}`,
      // Autovacuum would otherwise do this in the middle of the rounds.
      'VACUUM ANALYZE',
    ]
  },

  sqlite(live, dead) {
    const numbers = (count) =>
      `(WITH RECURSIVE up(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM up LIMIT ${count}) SELECT n FROM up)`
    const expires = (days, n) =>
      `strftime('%Y-%m-%dT%H:%M:%f+00:00', ${daysFromNow(days)}, (-${n} / 10.0) || ' seconds')`
    // SQLite has no SHA-256, so the ids that must match a secret come from here.
    const ids = JSON.stringify(Array.from({ length: live }, (_, row) => sessionOf(row)))
    return [
      `PRAGMA cache_size = -500000; ${usersFrom(numbers(USERS))};
       ${INSERT} SELECT ${rowOf('value', 'key', expires(6, 'key'))} FROM json_each('${ids}');
       ${INSERT} SELECT ${rowOf('lower(hex(randomblob(32)))', 'n', expires(-1, 'n'))} FROM ${numbers(dead)};`,
    ]
  },
}
