// Runs before anything is installed, so it imports only Node's own modules.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { withLock } from './lock.mjs'

const root = fileURLToPath(new URL('../..', import.meta.url))

/** Runs `npm ci`, unless node_modules already holds what the lock file lists. */
export async function ensureInstalled() {
  await withLock('install', () => {
    if (isInstalled()) return
    console.error('Installing dependencies (npm ci)...')
    // Under NODE_ENV=production npm would leave out Prisma, TypeScript and the test runner.
    npm('ci --include=dev --include=optional --no-audit --no-fund --loglevel=error')
  })
}

/** Compiles src/ into dist/, unless dist/ is up to date. Types are left to `npm run typecheck`. */
export async function ensureBuilt() {
  await withLock('build', () => {
    if (!isBuilt()) npm('run --silent build -- --noCheck')
  })
}

function isInstalled() {
  // npm writes this record last, so an interrupted install has none.
  const record = join(root, 'node_modules/.package-lock.json')
  if (!existsSync(record)) return false
  const installed = packagesIn(record)
  return Object.entries(packagesIn(join(root, 'package-lock.json'))).every(
    ([path, { version, optional }]) =>
      path === '' || (installed[path] ? installed[path].version === version : optional),
  )
}

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, 'utf8')).packages
}

function isBuilt() {
  const changed = (...path) => statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? -1
  const configured = changed('tsconfig.json')
  return readdirSync(join(root, 'src'), { recursive: true })
    .filter((file) => file.endsWith('.ts') && !file.endsWith('.d.ts'))
    .every((file) => changed('dist', file.replace(/ts$/, 'js')) >= Math.max(changed('src', file), configured))
}

function npm(command) {
  // On Windows npm is a batch file, which only a shell can start.
  const { status } = spawnSync(`npm ${command}`, { cwd: root, shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) throw new Error(`"npm ${command}" failed; its output is above.`)
}
