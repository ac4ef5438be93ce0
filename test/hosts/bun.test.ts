import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { ending, socketClient, until } from '../support/subscriptions.js'
import { expectOneWarning, HOME, newLogin, testLoginCycle, testTickets } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const app = new App('bun')
const start = () => app.start(app.bin('bun'), ['--no-install', 'server.ts'])
let server: Server

beforeAll(async () => {
  await app.install('bun')
  server = await start()
}, SLOW_MS)

function startWith(text, replacement) {
  onTestFinished(app.edit('server.ts', text, replacement))
  return start()
}

testTickets(() => server)
testLoginCycle(() => server)

test('Yoga as the fetch handler itself knows the address', async () => {
  const { browser } = await newLogin(await startWith(/fetch\(request, server\) \{.*\},/s, 'fetch: yoga,'))
  expect((await browser.send('{ device { ip } }')).data.device).toEqual({ ip: HOME })
})

test('a handler that keeps the server to itself draws one warning', async () => {
  await expectOneWarning(await startWith('yoga(request, server)', 'yoga(request)'), '(request, server)')
})

test('a socket is logged in until the logout, unless another site opened it', async () => {
  const { username, browser } = await newLogin(server)
  const { cookie } = browser
  const foreign = socketClient(server, () => ({ cookie, origin: 'https://other.example' }))
  expect(await ending(foreign.run('{ me }'))).toEqual(['UNTRUSTED_ORIGIN'])

  const socket = socketClient(server, () => ({ cookie, origin: server.origin }))
  expect(await ending(socket.run('{ me }'))).toEqual([username])
  const greetings = socket.run('subscription { greetings }')
  await until(() => greetings.events.length > 0)
  await browser.logout()
  expect(await ending(greetings)).toEqual(['hello', 'UNAUTHENTICATED'])
  expect(await ending(socket.run('{ me }'))).toEqual(['UNAUTHENTICATED'])
})

test('a bare server.upgrade(request) is told which line to add', async () => {
  const bare = await startWith(', { data: { headers: new Headers(request.headers) } }', '')
  const { browser } = await newLogin(bare)
  const socket = socketClient(bare, () => ({ cookie: browser.cookie }))
  expect(await ending(socket.run('{ __typename }'))).toEqual(['Query'])
  expect(await ending(socket.run('{ me }'))).toEqual(['AUTH_UNAVAILABLE'])
  await bare.stop()
  expect(bare.warnings()).toEqual([
    expect.stringContaining('server.upgrade(request, { data: { headers: new Headers(request.headers) } })'),
  ])
})
