// How a simulated client sends and keeps its tokens. Nothing else in the soak knows what carries them.
import { CookieJar } from 'tough-cookie'
import { request } from 'undici'

/** The one site that a load balancer would make of the servers. */
const SITE = 'https://app.example.com/graphql'
const TIMEOUT_MS = 30_000

export class CookieTransport {
  #jar = new CookieJar()

  /** The request headers that carry the tokens which the client holds now. */
  credentials() {
    return { cookie: this.#jar.getCookieStringSync(SITE) }
  }

  /** The answer's `keep` stores the tokens that came with it. A client may call that late, or never. */
  async post(url, query, credentials = this.credentials()) {
    const { statusCode, headers, body } = await request(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...credentials },
      body: JSON.stringify({ query }),
      headersTimeout: TIMEOUT_MS,
      bodyTimeout: TIMEOUT_MS,
    })
    const cookies = [headers['set-cookie'] ?? []].flat()
    const keep = () => {
      for (const cookie of cookies) this.#jar.setCookieSync(cookie, SITE)
    }
    return { status: statusCode, result: await body.json(), hasTokens: cookies.length > 0, keep }
  }
}
