import { FIRST_USER, QUERIES } from '../browser.mjs'
import { answer } from '../lib/child.mjs'
import { cookieMaker, generateKeys } from '../tokens.mjs'
import { ask, createApp, inLanes, liveBytes } from './app.mjs'
import { ours } from './contenders.mjs'

const WARM_UP_REQUESTS = 2000

answer({
  async growth({ keys, loginCookie, count, isValid }) {
    const yoga = createApp(await ours({ keys }))
    const right = cookieMaker(keys, loginCookie)
    const wrong = cookieMaker(generateKeys('HS256'), loginCookie)
    const invalid = [
      (userID) => wrong.accessOnly(userID),
      (userID) => right.accessOnly(userID, { exp: 1 }),
      (userID) => right.accessOnly(userID).slice(0, -60),
    ]
    const { me } = QUERIES
    function send(at) {
      const userID = FIRST_USER + at
      const cookie = isValid ? right.loggedIn(userID) : invalid[at % invalid.length](userID)
      return ask(yoga, me, cookie, me.answer(isValid ? userID : null))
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
