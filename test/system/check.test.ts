import { expect, onTestFinished, test } from 'vitest'
import { createApp } from '../support/app.js'
import { createDatabase, provider } from '../support/database.js'

test('check() passes on a fitting table, and names a missing column and a missing table', async () => {
  const { prisma, drop } = await createDatabase()
  onTestFinished(drop)
  const { auth } = createApp({ prisma })
  const alter = (sql) => prisma.$executeRawUnsafe(provider === 'mysql' ? sql.replaceAll('"', '`') : sql)
  await expect(auth.check()).resolves.toBeUndefined()
  await alter('ALTER TABLE "RefreshToken" DROP COLUMN "parent"')
  await expect(auth.check()).rejects.toThrow(/lacks a column.*migrate/)
  await alter('DROP TABLE "RefreshToken"')
  await expect(auth.check()).rejects.toThrow(/table is missing.*prisma migrate/)
})

test.each([
  [(store) => Object.assign(store, { isDown: true }), /cannot be read.*connection refused.*database runs/],
  [(store) => store.failing.push('renew'), /cannot be written/],
  [(store) => Object.assign(store.before, { find: () => new Promise(() => {}) }), /within storeTimeout/],
])('check() names the cause where the store fails (%#)', async (damage, message) => {
  const app = createApp({ storeTimeout: '20ms' })
  damage(app.store)
  await expect(app.auth.check()).rejects.toThrow(message)
})
