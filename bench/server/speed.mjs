// One contender, alone in its process: in a shared one, each would spoil the others' inline caches in Yoga's code.
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { Session } from 'node:inspector/promises'
import { FIRST_USER, HEADERS, QUERIES } from '../browser.mjs'
import { answer, cpuMicroseconds } from '../lib/child.mjs'
import { ask, assertOneGraphql, createApp, inLanes } from './app.mjs'
import { bare, betterAuth, jose, ours, yogaJwt } from './contenders.mjs'
import { counts } from './counts.mjs'
import { connect } from './prisma.mjs'

const KINDS = { bare, ours, jose, yogaJwt, betterAuth }

let contender
let yoga
let work
let cpuSoFar = 0
let profiler

/** Counts from the last reading, so that collection which goes on after a round is charged to its own contender. */
function cpu() {
  const before = cpuSoFar
  cpuSoFar = cpuMicroseconds()
  return cpuSoFar - before
}

answer({
  cpu,
  fullCollections: () => counts.fullCollections,
  verifications: () => counts.verifications,

  async create({ kind, database, ...options }) {
    contender = await KINDS[kind]({ ...options, prisma: database && (await connect(database)) })
    yoga = createApp(contender)
    if (kind === 'ours') await assertOneGraphql()
  },

  pretend: (userID) => contender.pretend(userID),

  async listen() {
    const server = createServer({ keepAliveTimeout: 60_000 }, yoga).listen(0, '127.0.0.1')
    await once(server, 'listening')
    return server.address().port
  },

  prepare({ turns, ...request }) {
    work = {
      request,
      cookies: turns.map((turn) => Buffer.from(turn.headers.cookie, 'latin1')),
      answers: turns.map((turn) => turn.expect),
    }
  },

  async run({ from, ...limits }) {
    const { request, cookies, answers } = work
    const startMs = performance.now()
    const requests = await inLanes(limits, (sent) => {
      const at = (from + sent) % cookies.length
      // A new string each time, as from a socket. V8 would remember the hash of a reused one.
      return ask(yoga, request, cookies[at].toString('latin1'), answers[at])
    })
    return { requests, perSecond: (requests / (performance.now() - startMs)) * 1000, cpuUs: cpu() }
  },

  /** Shows that the server which was measured had its origin and revocation checks on. */
  async checkRefusals() {
    const { auth, loginAs } = contender
    if (!loginAs) return
    const { me } = QUERIES
    const { cookie } = await loginAs(auth, { id: FIRST_USER })
    const headers = { ...HEADERS, origin: 'https://other.example', 'sec-fetch-site': 'cross-site' }
    await ask(yoga, me, cookie, me.answer(FIRST_USER))
    await ask(yoga, { ...me, headers }, cookie, me.answer(null))
    await auth.sessions.revoke(FIRST_USER, (await auth.identify({ headers: { cookie } })).sessionID)
    await ask(yoga, me, cookie, me.answer(null))
  },

  async startProfile() {
    profiler = new Session()
    profiler.connect()
    await profiler.post('Profiler.enable')
    await profiler.post('Profiler.setSamplingInterval', { interval: 200 })
    await profiler.post('Profiler.start')
  },

  async saveProfile(file) {
    writeFileSync(file, JSON.stringify((await profiler.post('Profiler.stop')).profile))
  },
})
