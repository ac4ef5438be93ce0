import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import type { TextFile } from '../project/files.js'

/** A warning if the key in `file`, which need not exist yet, could end up in a commit. */
export function gitWarning({ path: file, label, exists }: TextFile, env: NodeJS.ProcessEnv): string | undefined {
  // Git stores a link as a link, so it is the target that can leak.
  const { dir, base } = path.parse(exists ? fs.realpathSync(file) : file)
  const git = (...args: string[]): number | null =>
    spawnSync('git', ['-c', 'core.fsmonitor=false', ...args, '--', base], {
      cwd: dir,
      env,
      stdio: 'ignore',
      timeout: 10_000,
    }).status
  const name = base === path.basename(file) ? label : `the target of ${label}`

  if (git('ls-files', '--error-unmatch') === 0) {
    return (
      `git tracks ${name}, so a commit would publish the key. ` +
      'Take it out with `git rm --cached` and add it to .gitignore.'
    )
  }
  const status = git('check-ignore', '--quiet')
  if (status === 1) return `git would track ${name}, and the key with it. Add it to .gitignore.`
  if (status === 0 || mentionsEnv(path.join(dir, '.gitignore'))) return undefined
  return `No .gitignore covers ${name}. Add it to one before this folder goes into git.`
}

/** A stand-in for git's own answer, where there is no repository yet or no git. */
function mentionsEnv(gitignore: string): boolean {
  if (!fs.statSync(gitignore, { throwIfNoEntry: false })?.isFile()) return false
  return /^\uFEFF?(?:\/|\*\*\/|\*)?\.env\*? *$/m.test(fs.readFileSync(gitignore, 'utf8'))
}
