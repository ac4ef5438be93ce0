import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { browserAt, newAccount, testLoginCycle, testTickets } from '../hosts/cycle.js'
import { App, type Server, SLOW_MS } from '../hosts/install.js'
import { PASSWORD } from '../support/app.js'

const app = new App('prisma-5')
let server: Server

/** The client's own loader imports a .wasm file, which only a bundler can do. */
const LOADER = `import { readFileSync } from 'node:fs'
export default { default: new WebAssembly.Module(readFileSync(new URL('query_engine_bg.wasm', import.meta.url))) }`

beforeAll(async () => {
  await app.install()
  app.addSchema()
  app.edit('schema.prisma', /"prisma-client"\s+output.*/, '"prisma-client-js"\npreviewFeatures = ["driverAdapters"]')
  app.edit('schema.prisma', '"sqlite"', '"sqlite"\nurl = "file:unused.db"')
  // The app runs the WebAssembly engine. The CLI downloads the native ones unless these name a file.
  const unused = join(app.folder, 'unused.so.node')
  writeFileSync(unused, '')
  const env = { PRISMA_QUERY_ENGINE_LIBRARY: unused, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath }
  await app.run(app.bin('prisma'), ['generate'], { ...env, CHECKPOINT_DISABLE: '1' })
  writeFileSync(join(app.folder, 'node_modules/.prisma/client/wasm-worker-loader.mjs'), LOADER)
  server = await app.startOnNode('server.ts')
}, SLOW_MS)

test('the app runs on Prisma 5.22', () => {
  expect(server.log).toContain('Prisma 5.22.0')
})

test('an email address logs in, in any letter case', async () => {
  const email = `${await newAccount(server)}@example.COM`
  const { result } = await browserAt(server).send(`mutation { login(email: "${email}", password: "${PASSWORD}") }`)
  expect(result).toEqual({ data: { login: true } })
})

testTickets(() => server)
testLoginCycle(() => server, { hasWrappedRoute: false })
