import { randomUUID } from 'node:crypto'
import { Redis } from 'ioredis'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { PASSWORD } from '../support/app.js'
import { loggedIn, loginQuery, post } from '../support/browser.js'
import type { Relay } from './relay.js'
import { createSite, EVENTUALLY } from './site.js'
import type { Server } from './start-server.js'

const LIMIT = 10
const redisUrl = process.env.TEST_REDIS_URL?.trim()
if (!redisUrl) throw new Error('TEST_REDIS_URL is not set. Give it a URL such as redis://127.0.0.1:6379.')

const keyPrefix = `chowkidar-test-${randomUUID()}`
const redis = new Redis(redisUrl)
const site = await createSite()
let relay: Relay
let servers: Server[]

beforeAll(async () => {
  relay = await site.relay(redisUrl)
  const start = (url) => site.server({ limiter: { url, keyPrefix, points: LIMIT, duration: 900 }, passwordCheckMs: 50 })
  servers = await Promise.all([start(redisUrl), start(relay.url)])
})

afterAll(async () => {
  const keys = await ownKeys()
  if (keys.length > 0) await redis.del(keys)
  redis.disconnect()
})

async function ownKeys() {
  return (await redis.scanStream({ match: `${keyPrefix}:*`, count: 1000 }).toArray()).flat()
}

/** Even turns go to one process, and odd turns to the other. */
const attempt = (turn, username, password = 'a wrong guess') =>
  post(servers[turn % 2], loginQuery(username, '', password))

async function guess(times, username) {
  const codes = []
  for (let turn = 0; turn < times; turn++) codes.push((await attempt(turn, username)).code)
  return codes
}

async function passwordChecks() {
  const [first, second] = await Promise.all(servers.map((server) => post(server, '{ passwordChecks }')))
  return first.data.passwordChecks + second.data.passwordChecks
}

test('two processes share one count, which then stops the right password too, for that account alone', async () => {
  await Promise.all([site.addUser('alice'), site.addUser('bob')])
  expect(await guess(LIMIT, 'alice')).toEqual(Array(LIMIT).fill('INVALID_CREDENTIALS'))

  for (const turn of [0, 1]) {
    const { code, cookies, result } = await attempt(turn, 'alice', PASSWORD)
    expect({ code, cookies }).toEqual({ code: 'TOO_MANY_ATTEMPTS', cookies: [] })
    expect(result.errors[0].extensions.retryAfter).toBeGreaterThan(0)
  }
  expect((await attempt(0, 'bob', PASSWORD)).data.login).toBe(true)
})

test('sixty parallel guesses in several spellings reach ten password checks', async () => {
  await site.addUser('carol')
  const before = await passwordChecks()
  const spellings = ['carol', 'Carol', ' CAROL ']
  const answers = await Promise.all(Array.from({ length: 60 }, (_, turn) => attempt(turn, spellings[turn % 3])))

  expect(answers.map(({ code }) => code).sort()).toEqual([
    ...Array(LIMIT).fill('INVALID_CREDENTIALS'),
    ...Array(60 - LIMIT).fill('TOO_MANY_ATTEMPTS'),
  ])
  expect((await passwordChecks()) - before).toBe(LIMIT)
})

test('a login on one process clears the count for both', async () => {
  await site.addUser('dave')
  await guess(LIMIT - 1, 'dave')
  await loggedIn(servers[1], 'dave')
  expect(await guess(LIMIT + 1, 'dave')).toEqual([...Array(LIMIT).fill('INVALID_CREDENTIALS'), 'TOO_MANY_ATTEMPTS'])
})

test('the keys in Redis expire, and hold no name or address', async () => {
  await attempt(0, 'nobody')
  const keys = await ownKeys()
  expect(keys).not.toEqual([])
  for (const key of keys) {
    expect(key.slice(keyPrefix.length)).toMatch(/^:[0-9a-f]{64}$/)
    expect(await redis.ttl(key)).toBeGreaterThan(0)
  }
})

test('without Redis no password is checked, sessions go on, and logins work again once it is back', async () => {
  const erin = await site.addUser('erin')
  const browser = await loggedIn(servers[1], 'erin')
  const before = await passwordChecks()

  relay.cut()
  for (const password of [PASSWORD, 'a wrong guess']) {
    expect(await attempt(1, 'erin', password)).toMatchObject({ code: 'AUTH_UNAVAILABLE', cookies: [] })
  }
  expect(await passwordChecks()).toBe(before)
  expect(await browser.whoAmI()).toBe(erin)

  relay.restore()
  await expect.poll(async () => (await attempt(1, 'erin', PASSWORD)).data.login, EVENTUALLY).toBe(true)
})
