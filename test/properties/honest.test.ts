import fc from 'fast-check'
import { expect, test } from 'vitest'
import { useClock } from '../support/clock.js'
import { between, check } from './check.js'
import { CARRIERS } from './native-app.js'
import { World } from './world.js'

useClock()

const SLOWEST_DELIVERED_MS = 15_000
const NETWORK_MS = 2000
const WRITE_MS = 1500

const server = fc.constantFrom(0, 1)
const sometimes = (value, otherwise) => fc.oneof({ weight: 3, arbitrary: fc.constant(otherwise) }, value)
const stepOf = (kind, weight, fields = {}) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), browser: sometimes(fc.constant(1), 0), ...fields }),
})

/** Everything that may happen to honest browsers, up to the edges that limits.test.ts shows. */
function stepsFor({ grace, access, carrier }) {
  const graceMs = grace * 1000
  const longestHoldMs = graceMs - 1000 - 2 * (SLOWEST_DELIVERED_MS + NETWORK_MS + WRITE_MS) - NETWORK_MS
  const lateMs = fc.oneof(between(NETWORK_MS, 30_000), between(30_000, 3 * graceMs))
  const tab = fc.record({
    server,
    upMs: sometimes(between(0, NETWORK_MS), 0),
    writeMs: fc.oneof(fc.constant(undefined), between(0, WRITE_MS)),
    fault: sometimes(sometimes(fc.constantFrom('refused', 'unconfirmed'), undefined), undefined),
    workMs: sometimes(fc.oneof(between(1001, SLOWEST_DELIVERED_MS), between(SLOWEST_DELIVERED_MS, 3 * graceMs)), 0),
    // A phone may sleep with an answer on its way, and our client must cope with any delay.
    downMs: fc.oneof(between(0, NETWORK_MS), ...(carrier === 'header' ? [lateMs] : [])),
    isLost: sometimes(fc.constant(true), false),
  })
  const change = { server, isLost: sometimes(fc.constant(true), false) }
  const wait = fc.oneof(between(0, 20_000), between(access * 1000, graceMs), between(graceMs, 3 * graceMs))
  const user = fc.constantFrom('alice', 'bob')
  const ending = fc.oneof(
    stepOf('login', 2, { ...change, user, lifetime: sometimes(fc.constant(900), 1e6) }),
    stepOf('logout', 1, change),
    stepOf('revoke', 1, { server }),
  )
  const step = fc.oneof(
    stepOf('tabs', 12, { trips: fc.array(tab, { minLength: 1, maxLength: 3 }) }),
    stepOf('wait', 14, { ms: wait }),
    stepOf('render', 4, { server, holdsMs: fc.array(between(0, longestHoldMs), { minLength: 1, maxLength: 3 }) }),
    stepOf('upload', 2, { server, upMs: fc.oneof(between(0, longestHoldMs), between(graceMs, 6 * graceMs)) }),
    stepOf('restart', 1, { server }),
    stepOf('failover', 2, { isQuiet: fc.boolean() }),
    stepOf('interrupt', 2, { trip: tab, afterMs: between(0, WRITE_MS), ending }),
    { weight: 2, arbitrary: ending },
  )
  const steps = fc.array(step, { maxLength: 70, size: 'max' })
  return fc.record({ settings: fc.constant({ grace, access, carrier, longestHoldMs }), steps })
}

const ACTIONS = {
  tabs: (world, browser, { trips }) => trips.map((trip) => world.send(browser, trip)),
  wait: (world, _, { ms }) => world.timeline.sleep(ms),
  /** A server forwards the page's cookies, at once or for a while, and drops every Set-Cookie. */
  render: (world, browser, { server, holdsMs }) =>
    holdsMs.map((upMs) => world.send(browser, { server, upMs, isLost: true })),
  upload: (world, browser, { server, upMs }) =>
    world.send(browser, { server, upMs, isUpload: true, mayBeAnonymous: upMs > world.settings.longestHoldMs }),
  login: (world, browser, { user, server, isLost, lifetime }) =>
    world.login(browser, user, { server, isLost, lifetime }),
  logout: (world, browser, { server, isLost }) => world.logout(browser, { server, isLost }),
  revoke: (world, browser, step) => world.revoke(browser, step),
  restart: (world, _, { server }) => world.restart(server),
  /** The session ends in the middle of a renewal, which chance alone would seldom arrange. */
  async interrupt(world, browser, { trip, afterMs, ending }) {
    await world.timeline.sleep(world.settings.access * 1000)
    world.send(browser, trip)
    await world.timeline.sleep(afterMs)
    await ACTIONS[ending.kind](world, browser, ending)
  },
  async failover(world, browser, { isQuiet }) {
    if (isQuiet) await world.timeline.settle()
    await world.loseRotation(browser)
  },
}

const scenariosOver = (carrier) =>
  fc.oneof(
    stepsFor({ grace: 300, access: 60, carrier }),
    stepsFor({ grace: 300, access: 5, carrier }),
    stepsFor({ grace: 60, access: 10, carrier }),
  )

async function checkHonestClients(carrier) {
  const seen = new Set()
  const property = fc.asyncProperty(scenariosOver(carrier), async ({ settings, steps }) => {
    const world = new World(settings, seen)
    const browsers = [world.newBrowser(), world.newBrowser()]
    await world.timeline.run(async () => {
      await world.login(browsers[0], 'alice')
      await world.login(browsers[1], 'bob')
      for (const step of steps) await ACTIONS[step.kind](world, browsers[step.browser], step)
      // A jar that was left with the wrong token shows it only at a later rotation.
      await world.timeline.settle()
      await world.timeline.sleep(settings.grace * 1000)
      for (const browser of browsers) world.send(browser)
    })
    expect(world.reuses, 'an honest browser was taken for a thief').toEqual([])
  })
  await check(property, 100)

  expect([...seen].sort()).toEqual([
    'access token outlives its session elsewhere',
    'cookies withheld',
    'ended session refused',
    'expired session refused',
    'first rotation',
    'late upload refused',
    'later rotation',
    'race lost to a rotation',
    'race lost to an ending',
    'shared renewal',
    'shared renewal failed',
    'slow cookies delivered',
    'store failure',
    'successor issued again',
    'token ahead of its row',
    'young token rests',
    'young token rests ahead of its row',
  ])
}

test('honest browsers stay logged in as themselves, and their ended sessions never return', async () => {
  await checkHonestClients('cookies')
}, 600_000)

test('so do native apps with two processes on one storage, however late their answers come', async () => {
  await checkHonestClients('header')
}, 600_000)

test.each(CARRIERS)(
  'over %s, a lost write logs nobody out, although a job still holds the older tokens',
  async (carrier) => {
    const [grace, access] = [300, 60]
    const stories = fc.record({ rotations: between(0, 3), holdSeconds: between(access + 1, grace - 31), server })
    const property = fc.asyncProperty(stories, async ({ rotations, holdSeconds, server }) => {
      const world = new World({ grace, access, carrier })
      const browser = world.newBrowser()
      const sleep = (seconds) => world.timeline.sleep(seconds * 1000)
      await world.timeline.run(async () => {
        await world.login(browser, 'alice')
        for (let count = 0; count < rotations; count++) {
          await sleep(grace)
          await world.isLoggedIn(browser)
        }
        await sleep(grace)
        const job = world.send(browser, { server, upMs: holdSeconds * 1000, isLost: true })
        world.send(browser)
        await sleep(1)
        await world.loseRotation(browser)
        await sleep(access - 1)
        world.send(browser)
        await world.timeline.settle()

        expect(world.reuses, 'the job was taken for a thief').toEqual([])
        expect(job.answer.data.userID).toBe('1')
        await sleep(grace)
        expect(await world.isLoggedIn(browser)).toBe(true)
      })
    })
    await check(property, 10)
  },
)
