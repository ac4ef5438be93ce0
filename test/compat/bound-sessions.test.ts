import { createSchema, createYoga } from 'graphql-yoga'
import { decodeJwt } from 'jose'
import { expect, onTestFinished, test } from 'vitest'
import { bindingApp, bound } from '../device/device.js'
import { asAnotherProcess, SECRET } from '../support/app.js'
import { REFRESH } from '../support/browser.js'
import { advance, useClock } from '../support/clock.js'
import { RELEASES } from './release.js'

useClock()

test.each(RELEASES)('$name accepts a bound token, and the browser goes on unbound', async (release) => {
  const today = bindingApp()
  asAnotherProcess()
  const auth = (await release.load()).jwtAuth({ store: today.store, secretKey: SECRET })
  const resolvers = { Query: { userID: (_, __, ctx) => ctx.userID } }
  const yoga = createYoga({
    schema: createSchema({ typeDefs: 'type Query { userID: ID }', resolvers }),
    plugins: [auth],
  })
  onTestFinished(() => yoga.dispose())
  const released = { fetch: yoga.fetch, url: today.url }

  const [twin, rotated] = [await bound(today), await bound(today)]
  advance(400)
  await rotated.whoAmI()
  for (const server of [released, today, released, today]) {
    advance(400)
    expect([await twin.whoAmI(server), await rotated.whoAmI(server)]).toEqual(['1', '1'])
  }
  expect([twin, rotated].map((device) => 'cnf' in decodeJwt(device.token(REFRESH)))).toEqual([false, false])
})
