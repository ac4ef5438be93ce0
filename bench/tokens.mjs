import { createHash, createHmac, randomBytes } from 'node:crypto'
import { jwtAuth, memoryStore } from 'chowkidar-yoga'
import { loginAs } from 'chowkidar-yoga/testing'
import { FIRST_USER, OTHER_COOKIES } from './browser.mjs'

export const newKey = () => randomBytes(32).toString('hex')

/** The secret of the session in row `row` of a seeded table. */
export const secretOf = (row) => row.toString(16).padStart(40, '0')

export const sessionOf = (row) => createHash('sha256').update(secretOf(row)).digest('hex')

/**
 * Makes Cookie headers by copying the tokens of one real login with other ids. A million real logins would take
 * longer than the whole benchmark. No copy can pass by mistake, because every answer is checked.
 */
export async function cookieMaker(secretKey) {
  const auth = jwtAuth({ secretKey, store: memoryStore(), accessTokenExpiration: '1h' })
  const { cookie } = await loginAs(auth, { id: FIRST_USER })
  const signature = (text) => createHmac('sha256', secretKey).update(text).digest('base64url')
  const [access, refresh] = ['JWT_ACCESS_TOKEN', 'JWT_REFRESH_TOKEN'].map((name) => {
    const [, header, payload] = new RegExp(`${name}=([^.]+)\\.([^.]+)[^;]+`).exec(cookie)
    const claims = JSON.parse(Buffer.from(payload, 'base64url'))
    return (changes) => {
      const signed = `${header}.${Buffer.from(JSON.stringify({ ...claims, ...changes })).toString('base64url')}`
      return `${OTHER_COOKIES}; ${name}=${signed}.${signature(signed)}`
    }
  })
  return {
    access: (userID, changes) => access({ sub: String(userID), userID, sid: sessionOf(userID), ...changes }),
    refresh: (row) => refresh({ refreshToken: secretOf(row) }),
  }
}
