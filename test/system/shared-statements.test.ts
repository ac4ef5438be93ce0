import { setImmediate } from 'node:timers/promises'
import { prismaStore } from 'chowkidar-yoga'
import fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { comparedTo, sharingStatements } from '../../src/sessions/sharing.js'
import { check } from '../properties/check.js'
import { advance, START, useClock } from '../support/clock.js'
import { createDatabase } from '../support/database.js'

useClock()
const { prisma, statements, drop } = await createDatabase()
afterAll(drop)
await prisma.user.create({ data: { id: 1, username: 'alice' } })

/** What has become of a session since its renewal read it, and what that renewal writes. */
const renewal = fc.record({
  state: fc.constantFrom('unchanged', 'unchanged', 'unchanged', 'revoked', 'rotated', 'deleted'),
  generation: fc.nat(2),
  change: fc.constantFrom({}, {}, {}, { generation: 7, parent: 'jti' }, { ip: '192.0.2.1' }),
  isLate: fc.boolean(),
})

test('calls that share statements answer and write what each would alone', async () => {
  let saved = 0
  const property = fc.asyncProperty(fc.array(renewal, { minLength: 2, maxLength: 12 }), async (renewals) => {
    const plain = prismaStore(prisma)
    const times = { issued: START, lastUsed: START, expires: new Date(+START + 1e9) }
    const idOf = (at) => String(at).padStart(64, '0')
    const ids = renewals.map((_, at) => idOf(at))
    const rows = renewals.flatMap(({ state, generation }, at) => {
      const now = { generation: generation + Number(state === 'rotated'), revoked: state === 'revoked' ? START : null }
      return state === 'deleted' ? [] : { id: idOf(at), userId: 1, ...times, ...now }
    })
    advance(1)

    async function through(store) {
      await prisma.refreshToken.deleteMany()
      await prisma.refreshToken.createMany({ data: rows })
      statements.length = 0
      const answers = await Promise.all(
        renewals.map(async ({ generation, change, isLate }, at) => {
          if (isLate) await setImmediate()
          const read = { generation, parent: null, ip: null, userAgent: null }
          const changes = comparedTo(read, { ...read, ...change, lastUsed: new Date() })
          return [await store.find([idOf(at)]), await store.renew(idOf(at), generation, changes)]
        }),
      )
      const writes = statements.filter((sql) => sql.startsWith('UPDATE')).length
      const after = (await plain.find(ids)).sort((a, b) => a.id.localeCompare(b.id))
      return [{ answers, after }, writes]
    }

    const [alone, writesAlone] = await through(plain)
    const [shared, writesShared] = await through(sharingStatements(plain))
    expect(shared).toEqual(alone)
    saved = Math.max(saved, writesAlone - writesShared)
  })
  await check(property, 30)
  expect(saved).toBeGreaterThan(0)
})
