// Usage: TEST_POSTGRESQL_URL=postgresql://user:password@127.0.0.1/postgres npm run soak
import { ensureBuilt, ensureInstalled } from '../../prisma/scripts/install.mjs'

await ensureInstalled()
await ensureBuilt()

const { register } = await import('tsx/esm/api')
register()
const { soak } = await import('./soak.mjs')
const { report } = await import('./report.mjs')

try {
  process.exitCode = report(await soak()) ? 0 : 1
} catch (error) {
  console.error(`The soak could not run: ${error.message || error.code}`)
  process.exitCode = 2
}
