import { setTimeout } from 'node:timers/promises'
import { CookieJar } from 'tough-cookie'
import { request } from 'undici'
import { SETTINGS } from './settings.mjs'

/** The one site that a load balancer would make of the servers. */
const SITE = 'http://127.0.0.1/graphql'
const TIMEOUT_MS = 30_000

const pick = (list) => list[Math.floor(Math.random() * list.length)]

const waitingPages = []
let freeTurns = SETTINGS.pagesAtOnce

/** On a busy machine pages wait here, before they read their cookies, and not in the servers for longer than the grace. */
async function inTurn(loadPage) {
  if (freeTurns-- <= 0) await new Promise((resolve) => waitingPages.push(resolve))
  try {
    return await loadPage()
  } finally {
    freeTurns++
    waitingPages.shift()?.()
  }
}

/** One user's browser. Its tabs share a jar, and each request goes to any of `servers`, a list that changes. */
export class Browser {
  #jar = new CookieJar()
  #identity

  constructor(user, servers, counts) {
    this.user = user
    this.servers = servers
    this.counts = counts
  }

  async login() {
    const { id, username, password } = this.user
    const query = `mutation { login(username: "${username}", password: "${password}") }`
    this.#keep(await this.#post(pick(this.servers), query))
    this.#identity = (await this.#post(pick(this.servers), '{ userID sessionID }')).result.data
    if (this.#identity?.userID !== String(id)) throw new Error(`${username} could not log in.`)
  }

  /** One tab: a page about every second, which is one to three parallel queries and sometimes a rendering job. */
  async browse(isOver) {
    while (!isOver()) {
      await setTimeout(Math.random() * 2000)
      const answers = await inTurn(() => Promise.all(Array.from({ length: pick([1, 2, 3]) }, () => this.#ask())))
      const job = Math.random() < SETTINGS.renderedShare && this.#render()
      await Promise.all([job, ...answers.map((answer) => this.#receive(answer))])
    }
  }

  async isLoggedIn() {
    return (await this.#ask())?.isOwn === true
  }

  /** Server rendering forwards the cookies a little later, and drops those that come back. */
  async #render() {
    const cookie = this.#cookie
    await setTimeout(Math.random() * SETTINGS.longestDelayMs)
    if ((await this.#ask(cookie))?.cookies.length > 0) this.counts.droppedRenewals++
  }

  async #receive(answer) {
    if (Math.random() < SETTINGS.slowShare) await setTimeout(Math.random() * SETTINGS.longestDelayMs)
    if (answer) this.#keep(answer)
  }

  /** Sends one query and counts its answer. Null if there was none. */
  async #ask(cookie = this.#cookie) {
    const { counts } = this
    const server = pick(this.servers)
    const sentMs = performance.now()
    counts.requests++
    try {
      const answer = await this.#post(server, '{ userID sessionID }', cookie)
      counts.slowestMs = Math.max(counts.slowestMs, performance.now() - sentMs)
      if (answer.cookies.length > 0) counts.renewals++
      return { cookies: answer.cookies, isOwn: this.#judge(answer) }
    } catch (error) {
      if (server.isKilled) counts.connectionErrors++
      else this.#fault('otherAnswers', error.message)
      return null
    }
  }

  get #cookie() {
    return this.#jar.getCookieStringSync(SITE)
  }

  #judge({ status, result }) {
    const { userID, sessionID } = result.data ?? {}
    if (status === 503) this.counts.unavailable++
    else if (status !== 200 || result.errors) this.#fault('otherAnswers', `${status} ${JSON.stringify(result)}`)
    else if (userID === null) this.#fault('falseLogouts', 'ran as anonymous')
    else if (userID === this.#identity.userID && sessionID === this.#identity.sessionID) return true
    else this.#fault('wrongIdentities', `ran as user ${userID}, session ${sessionID}`)
    return false
  }

  #fault(kind, detail) {
    if (++this.counts[kind] <= 5) console.error(`${this.user.username}: ${detail}`)
  }

  #keep({ cookies }) {
    for (const cookie of cookies) this.#jar.setCookieSync(cookie, SITE)
  }

  async #post(server, query, cookie = this.#cookie) {
    const { statusCode, headers, body } = await request(server.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', cookie },
      body: JSON.stringify({ query }),
      headersTimeout: TIMEOUT_MS,
      bodyTimeout: TIMEOUT_MS,
    })
    return { status: statusCode, cookies: [headers['set-cookie'] ?? []].flat(), result: await body.json() }
  }
}
