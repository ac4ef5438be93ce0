import { memoryStore } from 'chowkidar-yoga'
import { afterAll, expect, test } from 'vitest'
import { createApp, listedUsers } from '../support/app.js'
import { ACCESS, loggedIn, whoIs } from '../support/browser.js'
import { createDatabase } from '../support/database.js'

const { prisma, drop } = await createDatabase({ schema: 'twoKinds' })
afterAll(drop)
for (const model of [prisma.customer, prisma.staff]) await model.create({ data: { id: 1, username: 'alice' } })

const store = memoryStore()
const serving = (userModel) => createApp({ prisma, store, userModel, users: { checkPassword: () => true } })

test('under one key, and even one store, customer 1 is not staff member 1', async () => {
  const { cookie } = await loggedIn(serving('customer'))
  expect([await whoIs(serving('staff'), cookie), await whoIs(serving('Customer'), cookie)]).toEqual([null, '1'])
})

test('a service that knows no such model accepts the token, and a token that names none is accepted', async () => {
  const plain = createApp({ store, users: listedUsers().users })
  expect(await whoIs(plain, (await loggedIn(serving('customer'))).only(ACCESS))).toBe('1')
  expect(await whoIs(serving('staff'), (await loggedIn(plain)).only(ACCESS))).toBe('1')
})
