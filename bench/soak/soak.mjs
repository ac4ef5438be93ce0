import { randomBytes } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { connect } from '../../prisma/scripts/client.ts'
import { migrate } from '../../prisma/scripts/migrate.ts'
import { startRelay } from '../../test/servers/relay.ts'
import { createEmptyDatabase, serverUrl } from '../../test/support/empty-database.ts'
import { withChildren } from '../lib/child.mjs'
import { Browser } from './browser.mjs'
import { FAULTS, SLOW_WRITES } from './faults.mjs'
import { FIGURES } from './report.mjs'
import { SETTINGS } from './settings.mjs'
import { CookieTransport, HeaderTransport } from './transport.mjs'

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/
/** Tells the servers' connections from this process's own. */
const APPLICATION = 'soak-server'
const BETWEEN_FAULTS_MS = 3000
const WATCH_EVERY_MS = 250

/** Runs the soak on a database of its own, and returns the counts. */
export async function soak(size) {
  if (!LOOPBACK.test(new URL(serverUrl('postgresql')).hostname)) {
    throw new Error('TEST_POSTGRESQL_URL must name a server on this machine, such as 127.0.0.1.')
  }
  const cleanUps = []
  // An interrupted run ends early, but still drops its database.
  const interruption = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort())
  try {
    return await withChildren(async (start) => run(await setUp(start, size, cleanUps), size, interruption.signal))
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  }
}

async function setUp(start, size, cleanUps) {
  const database = await createEmptyDatabase('postgresql')
  cleanUps.push(database.drop)
  await migrate(database.url)
  const prisma = await connect(database.url)
  cleanUps.push(() => prisma.$disconnect())
  for (const sql of SLOW_WRITES) await prisma.$executeRawUnsafe(sql)
  const relay = await startRelay(database.url)
  cleanUps.push(relay.close)

  const url = new URL(relay.url)
  url.searchParams.set('query_timeout', SETTINGS.queryTimeoutMs)
  url.searchParams.set('application_name', APPLICATION)
  const options = {
    secretKey: randomBytes(32).toString('hex'),
    accessTokenExpiration: SETTINGS.accessSeconds,
    rotationGrace: SETTINGS.graceSeconds,
    sessionHeader: true,
  }
  const servers = []
  async function addServer() {
    const child = await start(new URL('server.mjs', import.meta.url))
    const port = await child.call('start', { databaseUrl: url.href, options })
    servers.push({ child, url: `http://127.0.0.1:${port}/graphql` })
  }
  await Promise.all([addServer(), addServer()])

  const counts = Object.fromEntries(Object.keys(FIGURES).map((name) => [name, 0]))
  const site = { prisma, relay, servers, addServer, counts }
  const password = randomBytes(16).toString('hex')
  const data = Array.from({ length: size.browsers }, (_, at) => ({ username: `user${at}`, password }))
  const users = await prisma.user.createManyAndReturn({ data })
  const transportOf = (at) => (at % SETTINGS.nativeEvery === 0 ? new HeaderTransport() : new CookieTransport())
  site.browsers = users.map((user, at) => new Browser(user, transportOf(at), site))
  return site
}

async function run(site, { calmSeconds }, signal) {
  const { prisma, browsers, counts } = site
  for (const browser of browsers) await browser.login()

  const startMs = performance.now()
  const seconds = () => (performance.now() - startMs) / 1000
  const log = (text) => console.error(`${seconds().toFixed(0)} s, ${counts.renewals} renewals: ${text}`)
  const pause = (ms) => setTimeout(ms, undefined, { signal })
  let isOver = false
  const tabs = browsers.flatMap((browser) => Array.from({ length: SETTINGS.tabs }, () => browser.browse(() => isOver)))
  async function disturb() {
    log(`${browsers.length} browsers are logged in`)
    await pause(calmSeconds * 1000)
    for (const [name, fault] of Object.entries(FAULTS)) {
      log(name)
      await fault(site)
      await pause(BETWEEN_FAULTS_MS)
    }
    log('the faults are over')
    await pause(calmSeconds * 1000)
  }
  const end = () => {
    isOver = true
    return Promise.all(tabs)
  }
  const [openTransactions] = await Promise.all([watchTransactions(prisma, () => isOver), disturb().finally(end)])
  const durationSeconds = seconds()

  // A client that was left with the wrong token shows it only at its next rotation.
  await pause(SETTINGS.graceSeconds * 1000)
  for (const browser of browsers) if (!(await browser.isLoggedIn())) counts.loggedOut++
  return { ...counts, ...(await readOutcome(site)), openTransactions, durationSeconds }
}

/** Counts the servers' connections that were ever seen idle in a transaction. */
async function watchTransactions(prisma, isOver) {
  const seen = new Set()
  while (!isOver()) {
    const rows = await prisma.$queryRaw`SELECT pid FROM pg_stat_activity
      WHERE datname = current_database() AND application_name = ${APPLICATION} AND state LIKE 'idle in transaction%'`
    for (const { pid } of rows) seen.add(pid)
    await setTimeout(WATCH_EVERY_MS)
  }
  return seen.size
}

/** What the database holds, seen from a connection that is no server's. */
async function readOutcome({ prisma, browsers }) {
  const stored = new Set((await prisma.movie.findMany({ select: { title: true } })).map(({ title }) => title))
  const saved = browsers.flatMap((browser) => browser.saved)
  return {
    savedRows: saved.length,
    lostRows: saved.filter((title) => !stored.has(title)).length,
    revoked: await prisma.refreshToken.count({ where: { revoked: { not: null } } }),
    // Each rotation adds one to a row's generation, whether or not its answer arrived.
    rotations: (await prisma.refreshToken.aggregate({ _sum: { generation: true } }))._sum.generation,
  }
}
