import { expect, test } from 'vitest'
import { useClock } from '../support/clock.js'
import { CARRIERS } from './native-app.js'
import { World } from './world.js'

// The edges of what honest.test.ts generates, each with the worst timing.

useClock()

/** Plays a story with the default settings, from the moment that a login's access token expires. */
async function play(story, carrier = 'cookies') {
  const world = new World({ grace: 300, access: 60, carrier })
  const browser = world.newBrowser()
  await world.timeline.run(async () => {
    await world.login(browser, 'alice')
    await world.timeline.sleep(60_999)
    await story(world, browser, (ms) => world.timeline.sleep(ms))
  })
  return world
}

test.each([
  [269, 0],
  [270, 1],
])('after two slow renewals, a job that holds the cookies for %i s causes %i reuse events', async (hold, events) => {
  const { reuses } = await play(async (world, browser, sleep) => {
    // Each response leaves at the last moment, and the job takes the first one's token as the second replaces it.
    world.send(browser, { workMs: 15_000 })
    await sleep(14_999)
    world.send(browser, { workMs: 15_000 })
    await sleep(14_999)
    world.send(browser, { upMs: hold * 1000, isLost: true })
    await world.timeline.settle()
    await sleep(60_000)
    world.send(browser)
  })
  expect(reuses).toHaveLength(events)
})

test('a native app that wakes to an old renewal does not outdate its own request in flight', async () => {
  const { reuses } = await play(async (world, app, sleep) => {
    world.send(app, { downMs: 600_000 })
    await sleep(599_999)
    world.send(app, { upMs: 100 })
    await sleep(2)
    expect(await world.isLoggedIn(app)).toBe(true)
  }, 'header')
  expect(reuses).toEqual([])
})

test.each(CARRIERS)(
  'over %s, a copy goes unnoticed while the owner is away, and ends the session when the owner returns',
  async (carrier) => {
    await play(async (world, owner, sleep) => {
      const thief = world.copyOf(owner)
      for (let hour = 0; hour < 24; hour++) {
        expect(await world.isLoggedIn(thief)).toBe(true)
        await sleep(3_600_000)
      }
      expect(await world.isLoggedIn(owner)).toBe(false)
      expect(await world.isLoggedIn(thief)).toBe(false)
    }, carrier)
  },
)
