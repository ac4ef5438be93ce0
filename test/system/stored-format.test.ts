import { afterAll, expect, test } from 'vitest'
import { createApp } from '../support/app.js'
import { loggedIn, whoIs } from '../support/browser.js'
import { useClock } from '../support/clock.js'
import { createDatabase } from '../support/database.js'

useClock()
const { prisma, drop } = await createDatabase()
afterAll(drop)

// Users have data like this. It must open in every later release, so add samples of a new format and keep these.
const format1 = {
  password: '$scrypt$ln=15,r=8,p=3$Yk6ggyE6P3uJzdMGvDKxwA$1Hqbc/fsylL/haclosqMwEeP8B9+AXtl8T71vCra8FI',
  access:
    'JWT_ACCESS_TOKEN=eyJhbGciOiJIUzI1NiIsInR5cCI6ImFjY2Vzcytqd3QifQ.eyJyb2xlIjoiYWRtaW4iLCJzdWIiOiIxIiwidXNlcklEIjoxLCJzaWQiOiIyMzEzN2YxMDZhOWQwMjA5NjUxMDcxNGNiNGMzNGJmNTEzNjVkNjk5MjY0YmViMDIyZGRmMmIwYmQ5NjZkOTUzIiwib3JpZ0lhdCI6MTg5MzQ1NjAwMCwiaWF0IjoxODkzNDU2MDAwLCJleHAiOjE4OTM0NTYwNjB9.mZCJwO0luW7s5vnHnn-rtDNvz-jMoRrL7dW8QEPbFlQ',
  refresh:
    'JWT_REFRESH_TOKEN=eyJhbGciOiJIUzI1NiIsInR5cCI6InJlZnJlc2grand0In0.eyJyZWZyZXNoVG9rZW4iOiJlMTVhMjk4MmQyMjhhZTJhZTk2MmMzYzM4ZTQyMDIzMThkYTNiMjFhIiwiZ2VuIjoxLCJqdGkiOiIyNzZkTEwwdy05RGZuZ2FBaGE2djlBIiwiaWF0IjoxODkzNDU2MDAwLCJleHAiOjE4OTQwNjA4MDB9.Wu4eFKfOstr2utGl10UvNhclnCJhy_flN898_xrpIS8',
  parentRefresh:
    'JWT_REFRESH_TOKEN=eyJhbGciOiJIUzI1NiIsInR5cCI6InJlZnJlc2grand0In0.eyJyZWZyZXNoVG9rZW4iOiJlMTVhMjk4MmQyMjhhZTJhZTk2MmMzYzM4ZTQyMDIzMThkYTNiMjFhIiwiZ2VuIjowLCJqdGkiOiJ1bnBZWjBwUUZEbTJmX1ZGSmxlNUVRIiwiaWF0IjoxODkzNDU2MDAwLCJleHAiOjE4OTQwNjA4MDB9.CkfIFRuD0yf_TqwzxDB4-c2LcdUPFDf28wT2t51ht9s',
  row: {
    userId: 1,
    id: '23137f106a9d02096510714cb4c34bf51365d699264beb022ddf2b0bd966d953',
    generation: 1,
    parent: 'unpYZ0pQFDm2f_VFJle5EQ',
    issued: '2030-01-01T00:00:00.000Z',
    lastUsed: '2030-01-01T00:00:00.000Z',
    expires: '2030-01-08T00:00:00.000Z',
    revoked: null,
    ip: null,
    userAgent: null,
  },
}

test('the password hash, row and cookies of format 1 open', async () => {
  await prisma.user.create({ data: { id: 1, username: 'alice', password: format1.password } })
  await prisma.refreshToken.create({ data: format1.row })
  const app = createApp({ prisma })
  expect(await app.auth.identify({ cookie: format1.access })).toEqual({
    userID: 1,
    sessionID: format1.row.id,
    claims: { role: 'admin' },
  })
  expect([await whoIs(app, format1.refresh), await whoIs(app, format1.parentRefresh)]).toEqual(['1', '1'])
  expect(await (await loggedIn(app)).whoAmI()).toBe('1')
})
