import { beforeAll, onTestFinished, test } from 'vitest'
import { expectOneWarning, testLoginCycle, testTickets } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const app = new App('deno')
const permissions = ['--allow-net=127.0.0.1', '--allow-env', '--allow-read', '--allow-ffi', '--allow-sys']
const start = () => app.start(app.bin('deno'), ['run', '--cached-only', ...permissions, 'server.ts'])
let server: Server

beforeAll(async () => {
  await app.install('deno')
  server = await start()
}, SLOW_MS)

testTickets(() => server)
testLoginCycle(() => server)

test('a handler that keeps its second argument to itself draws one warning', async () => {
  onTestFinished(app.edit('server.ts', 'yoga(request, info)', 'yoga(request)'))
  await expectOneWarning(await start(), '(request, info)')
})
