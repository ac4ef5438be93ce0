import { afterAll, expect, test } from 'vitest'
import { createApp, PASSWORD } from '../support/app.js'
import { post } from '../support/browser.js'
import { createDatabase } from '../support/database.js'

const { prisma, drop } = await createDatabase()
afterAll(drop)

test('an address is found although 500 others match its pattern', async () => {
  const others = Array.from({ length: 500 }, (_, i) => ({ username: `user${i}`, email: `a1b@example.com.${i}` }))
  // "1" sorts before "_" and matches it in a pattern, so these come first in the index as well as in the table.
  await prisma.user.createMany({ data: others })
  await prisma.user.create({ data: { username: 'owner', email: 'a_b@example.com' } })
  const app = createApp({ prisma, users: { checkPassword: (user) => user.username === 'owner' } })
  const answer = await post(app, `mutation { login(email: "a_b@example.com", password: "${PASSWORD}") }`)
  expect(answer.data).toEqual({ login: true })
})
