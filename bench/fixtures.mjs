import { OTHER_COOKIES, QUERIES } from './browser.mjs'
import { withProcess } from './lines.mjs'
import { cookieMaker, generateKeys } from './tokens.mjs'

/** A request's Cookie header, with the answer that it must get. */
export const turnOf = (cookie, userID, query = QUERIES.me) => ({ headers: { cookie }, expect: query.answer(userID) })

/** Keys and cookies, made on first use and shared by all lines and sections. */
export function createFixtures(line) {
  const made = new Map()
  function once(name, make) {
    if (!made.has(name)) made.set(name, make())
    return made.get(name)
  }
  const logIn = (name, argument) => withProcess(line, 'logins.mjs', (child) => child.call(name, argument))

  const login = (algorithm = 'HS256') =>
    once(algorithm, async () => {
      const keys = generateKeys(algorithm)
      const loginCookie = await logIn('ours', keys)
      return { keys, loginCookie, make: cookieMaker(keys, loginCookie) }
    })

  /** The Cookie headers of that many users, from `firstUser` up. With no users, one without a login. */
  const cookies = (kind, algorithm, firstUser, count) =>
    once(`${kind === 'betterAuth'} ${algorithm} ${firstUser} ${count}`, async () => {
      if (count === 0) return [OTHER_COOKIES]
      const { keys, make } = await login(algorithm)
      if (kind === 'betterAuth') return logIn('betterAuth', { keys, firstUser, count })
      return Array.from({ length: count }, (_, at) => make.loggedIn(firstUser + at))
    })

  return { login, cookies }
}
