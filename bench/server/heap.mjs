import assert from 'node:assert/strict'
import { FIRST_USER, QUERIES } from '../browser.mjs'
import { answer } from '../lib/child.mjs'
import { cookieMaker, generateKeys } from '../tokens.mjs'
import { ask, createApp, inLanes, liveBytes } from './app.mjs'
import { ours } from './contenders.mjs'

const WARM_UP_REQUESTS = 2000
/** The others go through `identify`, which fills the same cache in a fraction of the time. */
const THROUGH_YOGA_EVERY = 10

answer({
  async growth({ keys, loginCookie, count, isValid }) {
    const contender = await ours({ keys })
    const yoga = createApp(contender)
    const right = cookieMaker(keys, loginCookie)
    const wrong = cookieMaker(generateKeys('HS256'), loginCookie)
    const invalid = [
      (userID) => wrong.accessOnly(userID),
      (userID) => right.accessOnly(userID, { exp: 1 }),
      (userID) => right.accessOnly(userID).slice(0, -60),
    ]
    const { me } = QUERIES
    async function send(at) {
      const userID = FIRST_USER + at
      const cookie = isValid ? right.loggedIn(userID) : invalid[at % invalid.length](userID)
      const expected = isValid ? userID : null
      if (at % THROUGH_YOGA_EVERY === 0) return ask(yoga, me, cookie, me.answer(expected))
      const identity = await contender.auth.identify({ headers: { cookie } })
      assert.equal(identity?.userID ?? null, expected)
    }

    await inLanes({ lanes: 16, count: WARM_UP_REQUESTS }, (at) => send(at % invalid.length))
    const before = liveBytes()
    const requests = await inLanes({ lanes: 64, count }, send)
    const bytes = liveBytes() - before
    // The server has to outlive the reading, or its cache would be collected with it.
    await send(0)
    return { requests, bytes }
  },
})
