import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** The commit whose API and stored data every later one must honour. */
export const RELEASE = '9c2bda6be90375c0ad68a9b076640c3d426ea483'

export const ROOT = new URL('../../', import.meta.url)
/** Git ignores it. It lies inside the project so that the release finds its dependencies with no install. */
export const GENERATED = new URL('generated/', import.meta.url)
export const RELEASE_FOLDER = new URL('release/', GENERATED)

/** Why the release cannot be built from the clone in this folder, if it cannot. */
export function missingHistory(folder = ROOT) {
  const { status, error } = spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: folder })
  if (status === 0) return undefined
  const need = `The compatibility suite builds the released commit ${RELEASE.slice(0, 7)} from git history`
  if (error) return `${need}, but git could not be run: ${error.message}`
  return `${need}, which this copy lacks. Use a full clone, or run "git fetch --unshallow" in a shallow one.`
}

function extract(paths: string[], folder: URL) {
  mkdirSync(folder, { recursive: true })
  const input = execFileSync('git', ['archive', RELEASE, ...paths], { cwd: ROOT, maxBuffer: 2 ** 26 })
  execFileSync('tar', ['-xf', '-'], { cwd: folder, input })
}

export function buildRelease() {
  rmSync(GENERATED, { recursive: true, force: true })
  extract(['src', 'package.json', 'tsconfig.json', 'prisma/sqlite/migrations'], RELEASE_FOLDER)
  // Outside the release's folder, the name 'chowkidar-yoga' means today's package.
  extract(['test/types', ':!test/types/types.test.ts'], GENERATED)
  const tsc = fileURLToPath(new URL('node_modules/typescript/bin/tsc', ROOT))
  execFileSync(process.execPath, [tsc], { cwd: RELEASE_FOLDER, stdio: 'inherit' })
}

export function manifestIn(folder: URL) {
  const file = new URL('package.json', folder)
  if (!existsSync(file)) throw new Error('The release is not built. Run these tests with "npm run test:compat".')
  return JSON.parse(readFileSync(file, 'utf8'))
}

/** An entry point of the package that is built in this folder. */
export function load(folder: URL, entry = '.') {
  return import(fileURLToPath(new URL(manifestIn(folder).exports[entry].default, folder)))
}
