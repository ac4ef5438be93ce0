import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { withLock } from '../../prisma/scripts/lock.mjs'

const CACHE = fileURLToPath(new URL('../../node_modules/.cache/node', import.meta.url))

/**
 * A Node of this major version: the one that `TEST_NODE_<major>` names, or the running one, or conda-forge's build.
 * @param {number} major
 * @returns {Promise<{ path: string, version: string, isFromCondaForge: boolean }>}
 */
export async function nodeBinary(major, env = process.env) {
  const variable = `TEST_NODE_${major}`
  const named = env[variable]?.trim().replace(/^(["'])(.*)\1$/, '$2')
  // npm runs scripts from the package's root, wherever the command was typed.
  const own = probe(named || process.execPath, major, env.INIT_CWD)
  if (own) return { ...own, isFromCondaForge: false }
  if (named) throw new Error(`${variable} must be the path of a Node ${major} binary, and "${named}" is not.`)

  const prefix = join(CACHE, String(major))
  const path = join(prefix, 'bin/node')
  return withLock(prefix, () => {
    const failure = probe(path, major) ? undefined : install(prefix, major, env)
    const installed = !failure && probe(path, major)
    if (installed) return { ...installed, isFromCondaForge: true }
    throw new Error(
      `Node ${major} is needed. Set ${variable} to its path, or install micromamba, which gets it from conda-forge.\n` +
        (failure ?? `${path} does not run.`),
    )
  })
}

function probe(command, major, cwd) {
  const asked = spawnSync(command, ['-p', 'process.versions.node + "\\n" + process.execPath'], {
    cwd,
    encoding: 'utf8',
  })
  const [version, path] = (asked.stdout ?? '').split(/\r?\n/)
  return path && version.startsWith(`${major}.`) ? { path, version } : undefined
}

/** Returns the reason if it fails. */
function install(prefix, major, env) {
  console.error(`Installing Node ${major} from conda-forge (micromamba)...`)
  rmSync(prefix, { recursive: true, force: true })
  const args = ['create', '-y', '-q', '-p', prefix, '--override-channels', '-c', 'conda-forge', `nodejs=${major}`]
  const { status, error, stderr } = spawnSync('micromamba', args, { env, encoding: 'utf8' })
  return status === 0 ? undefined : `micromamba failed: ${error?.message ?? stderr}`
}
