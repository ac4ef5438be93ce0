import { beforeAll } from 'vitest'
import { tool } from '../package/install.js'
import { testLoginCycle, testTickets } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const app = new App('nest')
let server: Server

beforeAll(async () => {
  await app.install('nodejs')
  // main.ts has the lines of the Hosts page. Tickets need the instance under a name.
  app.edit('main.ts', 'import { prisma }', "import { auth, ByMail } from './mail.ts'\n$&")
  app.edit('main.ts', '[jwtAuth({ prisma })]', '[auth]')
  app.edit('main.ts', '[Accounts]', '[Accounts, ByMail]')
  await tool(app.folder, 'tsc')
  server = await app.start(process.execPath, ['dist/main.js'])
}, SLOW_MS)

testTickets(() => server)
testLoginCycle(() => server, { hasWrappedRoute: false })
