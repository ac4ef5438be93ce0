import assert from 'node:assert/strict'
import { jwtAuth, memoryStore } from 'chowkidar-yoga'
import { checkAnswer, FIRST_USER, HEADERS } from '../browser.mjs'
import { answer } from '../lib/child.mjs'
import { inLanes } from '../lib/lanes.mjs'
import { cookieMaker, newKey, sessionOf } from '../tokens.mjs'
import { createApp, liveMegabytes, renew, send } from './app.mjs'

const WARM_UP_REQUESTS = 2000
/** The other access tokens go through `identify`, which fills the same cache in a fraction of the time. */
const THROUGH_YOGA_EVERY = 10

const userOf = (sessionID) => Number.parseInt(sessionID.slice(0, 6), 16)

/** It has every session and keeps none, so that all growth is the library's. */
function endlessStore() {
  const { create, revoke, list, revokedSince, purge } = memoryStore()
  const now = new Date()
  const times = { issued: now, lastUsed: now, expires: new Date(Date.now() + 86_400_000) }
  const row = { ...times, generation: 0, parent: null, revoked: null, ip: null, userAgent: null }
  const find = async (ids) => ids.map((id) => ({ ...row, id, userID: userOf(id) }))
  return { create, revoke, list, revokedSince, purge, find, renew: async () => true }
}

answer({
  /** In MB, after half of `count` requests and after all. */
  async growth({ kind, count }) {
    const secretKey = newKey()
    const auth = jwtAuth({ secretKey, store: endlessStore() })
    const yoga = createApp({ plugins: [auth] })
    const [right, wrong] = [await cookieMaker(secretKey), await cookieMaker(newKey())]
    const invalid = [wrong.access, (id) => right.access(id, { exp: 1 }), (id) => right.access(id).slice(0, -60)]
    async function present(at, cookie, userID) {
      if (at % THROUGH_YOGA_EVERY === 0) checkAnswer(await send(yoga, { ...HEADERS, cookie }), userID)
      else assert.equal((await auth.identify({ headers: { cookie } }))?.userID ?? null, userID)
    }
    const request = {
      access: (at) => present(at, right.access(FIRST_USER + at), FIRST_USER + at),
      refresh: (at) => renew(yoga, { cookie: right.refresh(at), userID: userOf(sessionOf(at)) }),
      invalid: (at) => present(at, invalid[at % invalid.length](FIRST_USER + at), null),
    }[kind]

    await inLanes(1, WARM_UP_REQUESTS, () => request(0))
    const before = liveMegabytes()
    const growth = []
    for (const from of [0, count / 2]) {
      await inLanes(64, count / 2, (at) => request(from + at))
      growth.push(liveMegabytes() - before)
    }
    // The server has to outlive the reading, or its caches would be collected with it.
    await request(0)
    return growth
  },
})
