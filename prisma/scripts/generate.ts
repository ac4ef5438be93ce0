import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { withLock } from './lock.mjs'
import type { Provider } from './url.js'

const require = createRequire(import.meta.url)

/** The folder with a provider's `schema.prisma`, `migrations/` and `generated/`. */
export function folderOf(provider: Provider): string {
  return fileURLToPath(new URL(`../${provider}`, import.meta.url))
}

/** Generates a provider's client, unless it is up to date. Returns the path of its `client.ts`. */
export function ensureGenerated(provider: Provider): Promise<string> {
  return ensureGeneratedIn(folderOf(provider))
}

/** The same for any folder whose `schema.prisma` has `output = "generated"`. */
export async function ensureGeneratedIn(folder: string): Promise<string> {
  const schema = join(folder, 'schema.prisma')
  const output = join(folder, 'generated')
  const stamp = join(output, '.fingerprint')
  const fingerprint = createHash('sha256')
    .update(readFileSync(schema))
    .update(require('prisma/package.json').version)
    .digest('hex')
  const isCurrent = () => existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint

  if (!isCurrent()) {
    await withLock(output, async () => {
      if (isCurrent()) return
      // Prisma refuses to write over the remains of an interrupted run.
      rmSync(output, { recursive: true, force: true })
      await generate(schema)
      writeFileSync(stamp, fingerprint)
    })
  }
  return join(output, 'client.ts')
}

async function generate(schema: string): Promise<void> {
  const cli = require.resolve('prisma/build/index.js')
  await promisify(execFile)(process.execPath, [cli, 'generate', '--no-hints', '--schema', schema], {
    // Generating never runs the native schema engine, but the CLI downloads it unless this names an existing file.
    env: { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' },
  })
}
