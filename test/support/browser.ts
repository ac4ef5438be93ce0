import { CookieJar } from 'tough-cookie'
import { PASSWORD } from './app.js'

export const ACCESS = 'JWT_ACCESS_TOKEN'
export const REFRESH = 'JWT_REFRESH_TOKEN'

export function loginQuery(username = 'alice', more = '', password = PASSWORD) {
  return `mutation { login(username: ${JSON.stringify(username)}, password: ${JSON.stringify(password)} ${more}) }`
}

/** Posts a query, or a batch of them, to anything with `fetch` and `url`. */
export async function post(target, query, headers = {}, ...serverContext) {
  const body = JSON.stringify(Array.isArray(query) ? query.map((each) => ({ query: each })) : { query })
  const init = { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body }
  const response = await target.fetch(target.url, init, ...serverContext)
  const result = await response.json()
  return {
    status: response.status,
    headers: response.headers,
    cookies: response.headers.getSetCookie(),
    result,
    data: result.data,
    code: result.errors?.[0].extensions?.code,
    message: result.errors?.[0].message,
  }
}

/** The id of the user that these headers, or this Cookie header, count as. Renewed cookies are dropped. */
export async function whoIs(target, cookie) {
  return (await post(target, '{ userID }', typeof cookie === 'string' ? { cookie } : cookie)).data.userID
}

/** A client with a real cookie jar. */
export class Browser {
  jar = new CookieJar()

  constructor(
    public target,
    public headers = {},
  ) {}

  get cookie() {
    return this.jar.getCookieStringSync(this.target.url)
  }

  token(name) {
    return this.jar.getCookiesSync(this.target.url).find((cookie) => cookie.key === name)?.value
  }

  /** A Cookie header with this one cookie. */
  only(name) {
    return `${name}=${this.token(name)}`
  }

  /** Sends the jar's cookies, but keeps none from the answer until `accept`. */
  peek(query, headers = {}, target = this.target) {
    return post(target, query, { ...this.headers, ...(this.cookie ? { cookie: this.cookie } : {}), ...headers })
  }

  accept(answer) {
    for (const cookie of answer.cookies) this.jar.setCookieSync(cookie, this.target.url)
    return answer
  }

  async send(query, headers = {}, target = this.target) {
    return this.accept(await this.peek(query, headers, target))
  }

  async whoAmI(target = this.target) {
    return (await this.send('{ userID }', {}, target)).data.userID
  }

  async sessionID() {
    return (await this.send('{ sessionID }')).data.sessionID
  }

  logout() {
    return this.send('mutation { logout }')
  }
}

export async function loggedIn(target, username = 'alice', more = '', headers = {}) {
  const browser = new Browser(target, headers)
  const answer = await browser.send(loginQuery(username, more))
  if (answer.data?.login !== true) throw new Error(`The login failed: ${JSON.stringify(answer.result)}`)
  return browser
}
