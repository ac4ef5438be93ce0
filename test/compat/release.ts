import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const ROOT = new URL('../../', import.meta.url)
/** Git ignores it. It lies inside the project so that a release finds its dependencies with no install. */
const GENERATED = new URL('generated/', import.meta.url)

function builtIn(folder: URL, name: string) {
  function manifest() {
    const file = new URL('package.json', folder)
    if (!existsSync(file)) throw new Error(`${name} is not built. Run these tests with "npm run test:compat".`)
    return JSON.parse(readFileSync(file, 'utf8'))
  }
  /** Imports an entry point, such as './proxy'. */
  const load = (entry = '.') => import(fileURLToPath(new URL(manifest().exports[entry].default, folder)))
  return { name, folder, manifest, load }
}

export const TODAY = builtIn(ROOT, "today's code")

/**
 * The commits whose API and stored data every later one must honour, oldest first. A test in this folder gets each
 * one's library with `describe.each(RELEASES)('$name', (release) => …)` and `await release.load()`.
 */
export const RELEASES = ['9c2bda6be90375c0ad68a9b076640c3d426ea483', 'e121ea8caac8081af51ee14dc8661bdd00a1ee1c'].map(
  (commit) => {
    const id = commit.slice(0, 7)
    // In a release's own folder the name 'chowkidar-yoga' means that release. In `beside` it means today's package.
    const beside = new URL(`${id}/`, GENERATED)
    return { ...builtIn(new URL('release/', beside), `release ${id}`), id, commit, beside }
  },
)

/** Why the releases cannot be built from the clone in this folder, if they cannot. */
export function missingHistory(folder = ROOT) {
  for (const { id, commit } of RELEASES) {
    const { status, error } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: folder })
    if (status === 0) continue
    const need = `The compatibility suite builds the released commit ${id} from git history`
    if (error) return `${need}, but git could not be run: ${error.message}`
    return `${need}, which this copy lacks. Use a full clone, or run "git fetch --unshallow" in a shallow one.`
  }
  return undefined
}

function extract(commit: string, paths: string[], folder: URL) {
  mkdirSync(folder, { recursive: true })
  const input = execFileSync('git', ['archive', commit, ...paths], { cwd: ROOT, maxBuffer: 2 ** 26 })
  execFileSync('tar', ['-xf', '-'], { cwd: folder, input })
}

export function buildReleases() {
  rmSync(GENERATED, { recursive: true, force: true })
  const tsc = fileURLToPath(new URL('node_modules/typescript/bin/tsc', ROOT))
  for (const { commit, folder, beside } of RELEASES) {
    extract(commit, ['src', 'package.json', 'tsconfig.json', 'prisma/sqlite/migrations'], folder)
    extract(commit, ['test/types', ':!test/types/types.test.ts'], beside)
    execFileSync(process.execPath, [tsc], { cwd: folder, stdio: 'inherit' })
  }
}
