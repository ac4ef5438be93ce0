// Logs in apart from the servers, so that they meet the cookies only in requests. The cookies last for any run.
import { randomBytes } from 'node:crypto'
import { jwtAuth, memoryStore } from 'chowkidar-yoga'
import { loginAs } from 'chowkidar-yoga/testing'
import { FIRST_USER, HEADERS, OTHER_COOKIES } from '../browser.mjs'
import { answer } from '../lib/child.mjs'
import { betterAuth, keyOptions } from './contenders.mjs'

answer({
  async ours(keys) {
    const auth = jwtAuth({ ...keyOptions(keys), store: memoryStore(), accessTokenExpiration: '6h' })
    return (await loginAs(auth, { id: FIRST_USER })).cookie
  },

  async betterAuth({ keys, firstUser, count }) {
    const cookies = []
    const generateId = ({ model }) =>
      model === 'user' ? String(firstUser + cookies.length) : randomBytes(16).toString('hex')
    // Only the cookies are kept, so the password needs no slow hash.
    const emailAndPassword = { enabled: true, password: { hash: async () => 'unused' } }
    const { auth, tables } = await betterAuth({
      keys,
      more: { emailAndPassword, advanced: { database: { generateId } } },
    })
    while (cookies.length < count) {
      const { headers } = await auth.api.signUpEmail({
        body: { name: 'User', email: `user${cookies.length}@example.com`, password: 'not a real password' },
        headers: new Headers({ 'user-agent': HEADERS['user-agent'] }),
        returnHeaders: true,
      })
      cookies.push([OTHER_COOKIES, ...headers.getSetCookie().map((line) => line.split(';')[0])].join('; '))
      // Its memory adapter scans whole tables.
      for (const name of Object.keys(tables)) tables[name] = []
    }
    return cookies
  },
})
