import { setTimeout as sleep } from 'node:timers/promises'
import { jwtAuth } from 'chowkidar-yoga'
import { answer, cpuMicroseconds } from '../lib/child.mjs'
import { inLanes } from '../lib/lanes.mjs'
import { createApp, liveMegabytes, renew } from './app.mjs'
import { connect } from './prisma.mjs'

const PAUSE_MS = 10
const SAMPLE_EVERY_MS = 3000

let prisma
let auth
let renewNext

/** The pause counts too, if it overruns: a request that arrived then would have waited as long. */
async function renewAfterPause() {
  const startMs = performance.now()
  await sleep(PAUSE_MS)
  await renewNext()
  return performance.now() - startMs - PAUSE_MS
}

answer({
  async create({ secretKey, database, turns }) {
    prisma = await connect(database)
    auth = jwtAuth({ secretKey, prisma })
    const yoga = createApp({ plugins: [auth] })
    renewNext = () => renew(yoga, turns.pop())
  },

  /** One at a time. Gives the mean cost of one. */
  async renew(count) {
    const [startMs, startUs] = [performance.now(), cpuMicroseconds()]
    await inLanes(1, count, renewNext)
    return { ms: (performance.now() - startMs) / count, cpuUs: (cpuMicroseconds() - startUs) / count }
  },

  /** Purges while one client renews. */
  async purge() {
    const idleMs = []
    await inLanes(8, 400, renewNext)
    await inLanes(1, 100, async () => idleMs.push(await renewAfterPause()))
    const before = liveMegabytes()
    const growth = []
    const duringMs = []
    const startMs = performance.now()
    let isRunning = true
    async function keepRenewing() {
      for (let sampleMs = startMs; isRunning; ) {
        duringMs.push(await renewAfterPause())
        if (performance.now() < sampleMs) continue
        growth.push(liveMegabytes() - before)
        sampleMs = performance.now() + SAMPLE_EVERY_MS
      }
    }
    const purging = auth.sessions.purge().finally(() => {
      isRunning = false
    })
    const [deleted] = await Promise.all([purging, keepRenewing()])
    const seconds = (performance.now() - startMs) / 1000
    growth.push(liveMegabytes() - before)
    return { deleted, seconds, growth, idleMs, duringMs, left: await prisma.refreshToken.count() }
  },
})
