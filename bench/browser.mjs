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

export const ITEMS = Array.from({ length: 1000 }, (_, at) => ({ price: at }))

/** Each query's body, and the exact answer that a user, or `null`, must get. */
export const QUERIES = {
  me: {
    body: JSON.stringify({ query: '{ me }' }),
    answer: (userID) => JSON.stringify({ data: { me: userID === null ? null : String(userID) } }),
  },
  list: {
    body: JSON.stringify({ query: '{ items { price } }' }),
    answer: () => JSON.stringify({ data: { items: ITEMS } }),
  },
}
