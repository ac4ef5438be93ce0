import { beforeAll, onTestFinished, test } from 'vitest'
import { expectOneWarning, testLoginCycle, testTickets } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const app = new App('hono')
let server: Server

beforeAll(async () => {
  await app.install('nodejs')
  server = await app.startOnNode('server.ts')
}, SLOW_MS)

testTickets(() => server)
testLoginCycle(() => server)

test('a route that keeps c.env to itself draws one warning', async () => {
  onTestFinished(app.edit('server.ts', 'yoga.fetch(c.req.raw, c.env)', 'yoga.fetch(c.req.raw)'))
  await expectOneWarning(await app.startOnNode('server.ts'), 'address')
})
