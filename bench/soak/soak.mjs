import { randomBytes } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { connect } from '../../prisma/scripts/client.ts'
import { migrate } from '../../prisma/scripts/migrate.ts'
import { startRelay } from '../../test/servers/relay.ts'
import { startServer } from '../../test/servers/start-server.ts'
import { createEmptyDatabase, serverUrl } from '../../test/support/empty-database.ts'
import { Browser } from './browser.mjs'
import { SETTINGS } from './settings.mjs'

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/

/** Runs the soak on a database of its own, and returns the counts. */
export async function soak() {
  if (!LOOPBACK.test(new URL(serverUrl('postgresql')).hostname)) {
    throw new Error('TEST_POSTGRESQL_URL must name a server on this machine, such as 127.0.0.1.')
  }
  const cleanUps = []
  // An interrupted run ends early, but still drops its database.
  const interruption = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort())
  try {
    return await run(await setUp(cleanUps), interruption.signal)
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  }
}

async function setUp(cleanUps) {
  const database = await createEmptyDatabase('postgresql')
  cleanUps.push(database.drop)
  await migrate(database.url)
  const prisma = await connect(database.url)
  cleanUps.push(() => prisma.$disconnect())
  const relay = await startRelay(database.url)
  cleanUps.push(relay.close)

  const options = {
    secretKey: randomBytes(32).toString('hex'),
    accessTokenExpiration: SETTINGS.accessSeconds,
    rotationGrace: SETTINGS.graceSeconds,
  }
  const servers = []
  async function addServer() {
    const server = await startServer({ databaseUrl: relay.url, options })
    cleanUps.push(server.kill)
    servers.push(server)
  }
  await addServer()
  await addServer()
  return { prisma, relay, servers, addServer }
}

async function run(site, interrupted) {
  const { prisma, servers } = site
  const counts = {
    ...{
      requests: 0,
      renewals: 0,
      droppedRenewals: 0,
      rotations: 0,
      unavailable: 0,
      connectionErrors: 0,
      slowestMs: 0,
    },
    ...{ falseLogouts: 0, wrongIdentities: 0, otherAnswers: 0 },
  }
  const password = randomBytes(16).toString('hex')
  const data = Array.from({ length: SETTINGS.browsers }, (_, at) => ({ username: `user${at}`, password }))
  const browsers = (await prisma.user.createManyAndReturn({ data })).map((user) => new Browser(user, servers, counts))
  for (const browser of browsers) await browser.login()

  const startMs = performance.now()
  const seconds = () => (performance.now() - startMs) / 1000
  let isOver = false
  const tabs = browsers.flatMap((browser) => Array.from({ length: SETTINGS.tabs }, () => browser.browse(() => isOver)))

  /** Waits until this share of both volumes is reached, and returns false if the time runs out first. */
  async function reach(share) {
    while (counts.renewals < SETTINGS.renewals * share || counts.rotations < SETTINGS.rotations * share) {
      if (seconds() > SETTINGS.maxSeconds || interrupted.aborted) return false
      await setTimeout(500)
      counts.rotations = await rotationsIn(prisma)
    }
    return true
  }

  try {
    const log = (text) => console.error(`${seconds().toFixed(0)} s, ${counts.renewals} renewals: ${text}`)
    log(`${browsers.length} browsers are logged in`)
    if (await reach(0.5)) await disturb(site, log)
    await reach(1)
  } finally {
    isOver = true
    await Promise.all(tabs)
  }
  const durationSeconds = seconds()

  // A jar that was left with the wrong token shows it only at its next rotation.
  let stillLoggedIn = 0
  if (!interrupted.aborted) {
    await setTimeout(SETTINGS.graceSeconds * 1000)
    for (const browser of browsers) if (await browser.isLoggedIn()) stillLoggedIn++
  }
  const revoked = await prisma.refreshToken.count({ where: { revoked: { not: null } } })
  return { ...counts, rotations: await rotationsIn(prisma), durationSeconds, stillLoggedIn, revoked }
}

/** Each rotation adds one to a row's generation, whether or not its answer arrived. */
async function rotationsIn(prisma) {
  return (await prisma.refreshToken.aggregate({ _sum: { generation: true } }))._sum.generation
}

async function disturb({ servers, relay, addServer }, log) {
  log('killing one server')
  // It leaves the list at once, because its port may go to another program. Requests in flight die with it.
  const victim = servers.pop()
  victim.isKilled = true
  await victim.kill()
  await setTimeout(2000)

  log(`cutting the database for ${SETTINGS.outageSeconds} s`)
  relay.cut()
  await setTimeout(SETTINGS.outageSeconds * 1000)
  relay.restore()

  await addServer()
  log('the database is back, and a new server has joined')
}
