export const SITE = 'https://app.example.com'

/** What a browser on the site holds besides its login. */
export const OTHER_COOKIES =
  '_ga=GA1.1.1402938475.1766200000; _ga_4K9QX2M7ZB=GS2.1.s1766290000$o12$g1$t1766290417$j41$l0$h0; theme=dark'

/** The headers of a same-origin `fetch` in Chrome, but for `cookie`, `host` and `content-length`. */
export const HEADERS = {
  'sec-ch-ua-platform': '"macOS"',
  'user-agent':
    'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/156.0.0.0 Safari/537.36',
  accept: 'application/graphql-response+json, application/json',
  'sec-ch-ua': '"Chromium";v="156", "Google Chrome";v="156", "Not_A Brand";v="99"',
  'content-type': 'application/json',
  'sec-ch-ua-mobile': '?0',
  origin: SITE,
  'sec-fetch-site': 'same-origin',
  'sec-fetch-mode': 'cors',
  'sec-fetch-dest': 'empty',
  referer: `${SITE}/movies`,
  'accept-encoding': 'gzip, deflate, br, zstd',
  'accept-language': 'en-GB,en;q=0.9',
}

/** Ids are all six or seven digits long, so that every answer is about the same size. */
export const FIRST_USER = 100_000

export const QUERY = JSON.stringify({ query: '{ me }' })

/** Throws unless this is exactly the answer for that user, or for `null`. */
export function checkAnswer({ status, text }, userID) {
  if (status === 200 && text === `{"data":{"me":${userID === null ? null : `"${userID}"`}}}`) return
  throw new Error(`Wrong answer for user ${userID}: ${status} ${text.slice(0, 300)}`)
}

/** The cookies of one site. It shares the measured process in CPU runs, so it knows no attribute but Max-Age. */
export class Jar {
  #cookies = new Map()

  keep(lines, nowMs) {
    for (const line of lines) {
      const [pair] = line.split(';', 1)
      const seconds = Number(/; Max-Age=(\d+)/i.exec(line)?.[1] ?? Number.POSITIVE_INFINITY)
      this.#cookies.set(pair.slice(0, pair.indexOf('=')), { pair, endMs: nowMs + seconds * 1000 })
    }
  }

  /** A new string each time, as from a socket. V8 would remember the hash of a reused one. */
  header(nowMs) {
    const pairs = [OTHER_COOKIES]
    for (const { pair, endMs } of this.#cookies.values()) if (nowMs < endMs) pairs.push(pair)
    return pairs.join('; ')
  }
}
