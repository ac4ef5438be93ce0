import { readFileSync } from 'node:fs'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { createClient } from '../../prisma/scripts/client.js'
import { ensureGenerated } from '../../prisma/scripts/generate.js'
import { asAnotherProcess, SECRET } from '../support/app.js'
import { ACCESS, REFRESH } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'
import { createEmptyDatabase, runScript } from '../support/empty-database.js'
import { ticketApp } from '../tickets/support.js'
import { RELEASES } from './release.js'

useClock()
const { url, drop } = await createEmptyDatabase('sqlite')
await runScript(url, readFileSync(new URL('prisma/sqlite/migrations/0_init/migration.sql', RELEASES[0].folder), 'utf8'))
const prisma = await createClient(await ensureGenerated('sqlite'), url)
afterAll(() => prisma.$disconnect().then(drop))

test.each(RELEASES)('$name neither lists a spent ticket nor fails on it, and purges it in time', async (release) => {
  await prisma.user.deleteMany()
  await prisma.user.create({ data: { id: 1, username: 'alice', email: 'alice@example.com' } })
  const today = ticketApp({}, { prisma })
  const { link } = await today.ask()
  const cookie = (await today.call('signIn', link)).cookies.map((line) => line.split(';')[0]).join('; ')
  const spent = await prisma.refreshToken.findFirstOrThrow({ where: { revoked: { not: null } } })

  asAnotherProcess()
  const library = await release.load()
  const store = library.prismaStore(prisma)
  const polls = vi.spyOn(store, 'revokedSince')
  const old = library.jwtAuth({ prisma, store, secretKey: SECRET, revocationPoll: 0.1 })
  onTestFinished(() => old.dispose())
  const { sessionID } = await old.identify({ cookie })
  expect((await old.sessions.list(1)).map(({ id }) => id)).toEqual([sessionID])
  await expect.poll(() => polls.mock.calls.length, { timeout: 30_000 }).toBeGreaterThan(0)
  expect(await polls.mock.results[0].value).toEqual([])
  expect(await old.identify({ cookie: `${ACCESS}=${link.token}; ${REFRESH}=${link.token}` })).toBeNull()

  expect(await old.sessions.revoke(1, spent.id)).toBe(false)
  expect([await old.sessions.revokeAll(1), await old.sessions.purge()]).toEqual([1, 0])
  expect(await prisma.refreshToken.findUnique({ where: { id: spent.id } })).toEqual(spent)
  expect(await today.outcome('redeem', link)).toBe('used')
  advance(3600)
  expect(await old.sessions.purge()).toBe(1)
})
