// Usage: node serve.mjs <bundle> <compatibility date>. A second isolate, at /elsewhere/graphql, shares only the database.
import { readFileSync } from 'node:fs'
import { Miniflare } from 'miniflare'

const [scriptPath, compatibilityDate] = process.argv.slice(2)
// The key reaches the Worker through `env` alone.
const worker = {
  scriptPath,
  modules: true,
  modulesRules: [{ type: 'CompiledWasm', include: ['**/*.wasm'] }],
  compatibilityDate,
  compatibilityFlags: ['nodejs_compat', 'nodejs_compat_do_not_populate_process_env'],
  bindings: { JWT_SECRET_KEY: process.env.JWT_SECRET_KEY },
  d1Databases: { DB: 'app' },
  outboundService: () => new Response(null, { status: 502 }),
}
const miniflare = new Miniflare({
  cf: false,
  host: '127.0.0.1',
  port: Number(process.env.PORT),
  workers: [
    { ...worker, name: 'here' },
    { ...worker, name: 'elsewhere', routes: ['*/elsewhere/*'] },
  ],
})

const database = await miniflare.getD1Database('DB')
const statements = ['migration.sql', 'limiter.sql'].flatMap((file) => readFileSync(file, 'utf8').trim().split(';'))
await database.batch(statements.filter(Boolean).map((statement) => database.prepare(statement)))
console.log('The database is ready.')
