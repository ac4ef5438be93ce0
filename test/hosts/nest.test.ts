import { beforeAll } from 'vitest'
import { tool } from '../package/install.js'
import { testLoginCycle } from './cycle.js'
import { App, type Server, SLOW_MS } from './install.js'

const app = new App('nest')
let server: Server

beforeAll(async () => {
  await app.install('nodejs')
  await tool(app.folder, 'tsc')
  server = await app.start(process.execPath, ['dist/main.js'])
}, SLOW_MS)

testLoginCycle(() => server, { hasWrappedRoute: false })
