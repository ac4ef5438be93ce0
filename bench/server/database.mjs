import { setTimeout as sleep } from 'node:timers/promises'
import { QUERIES } from '../browser.mjs'
import { answer } from '../lib/child.mjs'
import { ask, createApp, inLanes, liveBytes } from './app.mjs'
import { ours } from './contenders.mjs'
import { connect } from './prisma.mjs'

const RENEWAL = { body: QUERIES.me.body, expectHeader: 'set-cookie' }
const PAUSE_MS = 10
const SAMPLE_EVERY_MS = 3000

answer({
  async statements({ keys, database, renewal, loggedIn }) {
    const prisma = await connect(database, { log: [{ emit: 'event', level: 'query' }] })
    let count = 0
    prisma.$on('query', () => count++)
    const yoga = createApp(await ours({ keys, prisma }))
    async function countFor(request, turns) {
      count = 0
      for (const { headers, expect } of turns) await ask(yoga, request, headers.cookie, expect)
      return count
    }
    return { renewal: await countFor(RENEWAL, [renewal]), loggedIn: await countFor(QUERIES.me, [loggedIn, loggedIn]) }
  },

  /** Purges while one client renews, with a short pause after each answer. */
  async purge({ keys, database, turns }) {
    const prisma = await connect(database)
    const contender = await ours({ keys, prisma })
    const yoga = createApp(contender)
    let next = 0
    async function renew() {
      const { headers, expect } = turns[next++ % turns.length]
      const startMs = performance.now()
      // The pause counts too, if it overruns: a request that arrived then would have waited as long.
      await sleep(PAUSE_MS)
      await ask(yoga, RENEWAL, headers.cookie, expect)
      return performance.now() - startMs - PAUSE_MS
    }

    const idleMs = []
    await inLanes({ lanes: 8, count: 400 }, renew)
    await inLanes({ lanes: 1, count: 100 }, async () => idleMs.push(await renew()))
    const before = liveBytes()
    const growth = []
    const duringMs = []
    const startMs = performance.now()
    let isRunning = true
    async function keepRenewing() {
      for (let sampleMs = startMs; isRunning; ) {
        duringMs.push(await renew())
        if (performance.now() < sampleMs) continue
        growth.push(liveBytes() - before)
        sampleMs = performance.now() + SAMPLE_EVERY_MS
      }
    }
    const purging = contender.auth.sessions.purge().finally(() => {
      isRunning = false
    })
    const [deleted] = await Promise.all([purging, keepRenewing()])
    const seconds = (performance.now() - startMs) / 1000
    growth.push(liveBytes() - before)
    return { deleted, seconds, growth, idleMs, duringMs, left: await prisma.refreshToken.count() }
  },
})
