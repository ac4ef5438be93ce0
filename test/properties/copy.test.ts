import fc from 'fast-check'
import { expect, test } from 'vitest'
import { useClock } from '../support/clock.js'
import { between, check } from './check.js'
import { CARRIERS } from './native-app.js'
import { World } from './world.js'

useClock()

/**
 * How long after the copy the session is revoked, in seconds, if neither holder pauses for longer than `pause`.
 *
 * A holder renews at least every `access + pause`, so it trades a token for a successor within `grace + access + pause`
 * of getting it. The first trade gives the two holders different tokens, and only one of those can be traded again. A
 * thief who keeps the copied token is instead caught at its first renewal after the owner's second trade.
 */
function boundOf({ grace, access, pause }, thiefKeepsCookies) {
  return 2 * (grace + access + pause) + (thiefKeepsCookies ? 0 : access + pause)
}

function scenariosFor(settings) {
  const pauseMs = settings.pause * 1000
  const beat = fc.record({
    pauseMs: between(pauseMs / 4, pauseMs),
    server: fc.constantFrom(0, 1),
    // With 0, two requests of one moment both read before either writes.
    writeMs: fc.constantFrom(0, undefined),
  })
  const rhythm = fc.array(beat, { minLength: 1, maxLength: 5 })
  return fc.record({
    settings: fc.constant(settings),
    pausesBeforeMs: fc.array(between(0, settings.grace * 1000), { maxLength: 4 }),
    owner: rhythm,
    /** Null is in step with the owner. */
    thief: fc.option(rhythm, { freq: 3 }),
    thiefKeepsCookies: fc.boolean(),
  })
}

const scenarios = fc.oneof(
  scenariosFor({ grace: 300, access: 60, pause: 60 }),
  scenariosFor({ grace: 20, access: 3, pause: 2 }),
  scenariosFor({ grace: 5, access: 30, pause: 10 }),
)

function keepActive(world, browser, rhythm, untilMs, isLost) {
  world.timeline.spawn(async () => {
    for (let beat = 0; Date.now() < untilMs; beat++) {
      const { pauseMs, ...trip } = rhythm[beat % rhythm.length]
      await world.timeline.sleep(pauseMs)
      world.send(browser, { ...trip, isLost })
    }
  })
}

async function checkCopies(carrier) {
  const seen = new Set()
  const property = fc.asyncProperty(scenarios, async (scenario) => {
    const { settings, thiefKeepsCookies } = scenario
    const world = new World({ ...settings, carrier }, seen)
    const [owner, otherDevice] = [world.newBrowser(), world.newBrowser()]
    await world.timeline.run(async () => {
      await world.login(owner, 'alice')
      await world.login(otherDevice, 'alice')
      for (const pauseMs of scenario.pausesBeforeMs) {
        await world.timeline.sleep(pauseMs)
        await world.isLoggedIn(owner)
      }

      const thief = world.copyOf(owner)
      const deadlineMs = Date.now() + boundOf(settings, thiefKeepsCookies) * 1000
      keepActive(world, owner, scenario.owner, deadlineMs, false)
      keepActive(world, thief, scenario.thief ?? scenario.owner, deadlineMs, !thiefKeepsCookies)
      await world.timeline.settle()

      const caught = world.reuses.map(({ sessionID }) => sessionID)
      expect(caught, 'the copy was not caught').toEqual([owner.session.id])
      expect(world.reuses[0].atMs, 'the copy was caught too late').toBeLessThan(deadlineMs)
      seen.add(thiefKeepsCookies ? 'reuse by a second token' : 'reuse by an old token')

      await world.timeline.sleep(settings.access * 1000)
      world.restart(0)
      expect(await world.isLoggedIn(thief)).toBe(false)
      expect(await world.isLoggedIn(owner)).toBe(false)
      expect(await world.isLoggedIn(otherDevice)).toBe(true)
    })
  })
  await check(property, 50)

  expect([...seen]).toEqual(
    expect.arrayContaining(['reuse by a second token', 'reuse by an old token', 'race lost to a rotation']),
  )
}

test('a copied cookie ends its session, and no other, within the bound', async () => {
  await checkCopies('cookies')
}, 600_000)

test("so does a copy of a native app's storage", async () => {
  await checkCopies('header')
}, 600_000)

test.each(CARRIERS)(
  'over %s, two holders in step are told apart, although they share every renewal',
  async (carrier) => {
    const settings = { grace: 20, access: 3, pause: 6, carrier }
    const property = fc.asyncProperty(between(3000, 6000), between(0, 900), async (pauseMs, writeMs) => {
      const world = new World(settings)
      const owner = world.newBrowser()
      await world.timeline.run(async () => {
        await world.login(owner, 'alice')
        const deadlineMs = Date.now() + boundOf(settings, true) * 1000
        for (const holder of [owner, world.copyOf(owner)]) {
          keepActive(world, holder, [{ pauseMs, writeMs }], deadlineMs, false)
        }
        await world.timeline.settle()

        expect(world.seen).toContain('shared renewal')
        const caught = world.reuses.map(({ sessionID }) => sessionID)
        expect(caught, 'the copy was not caught').toEqual([owner.session.id])
        expect(world.reuses[0].atMs, 'the copy was caught too late').toBeLessThan(deadlineMs)
      })
    })
    await check(property, 10)
  },
)

test.each(CARRIERS)(
  'over %s, the bound is tight: the worst timing comes within four seconds of it',
  async (carrier) => {
    const settings = { grace: 300, access: 60, pause: 60, carrier }
    // A renewal in the last second of the grace, a request in the last second of its access token, and a full pause.
    const worstPauses = [59, 60, 60, 60, 60, 59, 60]
    const world = new World(settings)
    const owner = world.newBrowser()
    await world.timeline.run(async () => {
      await world.login(owner, 'alice')
      await world.timeline.sleep(60_000)
      await world.isLoggedIn(owner)

      const deadlineMs = Date.now() + boundOf(settings, true) * 1000
      const rhythm = worstPauses.map((seconds) => ({ pauseMs: seconds * 1000 }))
      for (const holder of [owner, world.copyOf(owner)]) keepActive(world, holder, rhythm, deadlineMs, false)
      await world.timeline.settle()
      expect(world.reuses.map(({ atMs }) => deadlineMs - atMs)).toEqual([4000])
    })
  },
)
