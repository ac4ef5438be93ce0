import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { withLock } from '../../prisma/scripts/lock.mjs'

/** Runs `npm ci` in `folder`, unless its lock file is installed already. */
export function installPeers(folder) {
  return withLock(folder, () => {
    const lock = readFileSync(join(folder, 'package-lock.json'), 'utf8')
    const stamp = join(folder, 'node_modules/.installed-lock')
    if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return
    console.error(`Installing the peers in ${folder} (npm ci)...`)
    // On Windows npm is a batch file, which only a shell can start.
    const options = { cwd: folder, shell: true, stdio: ['ignore', 2, 2] }
    if (spawnSync('npm ci --no-audit --no-fund --loglevel=error', options).status !== 0) {
      throw new Error(`"npm ci" failed in ${folder}; its output is above.`)
    }
    writeFileSync(stamp, lock)
  })
}
