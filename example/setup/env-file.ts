import { resolve } from 'node:path'
import { parse } from 'dotenv'
import { withLock } from '../../prisma/scripts/lock.mjs'
import { editEnv } from '../../src/cli/env/dotenv.js'
import { assertWritable, blankBom, readText, writeAll } from '../../src/cli/project/files.js'

/** Gives `.env` a key as `npx chowkidar-yoga init` does, then loads the variables that the environment lacks. */
export async function loadEnvFile(): Promise<void> {
  const path = resolve('.env')
  const text = await withLock(path, () => withKey(path))
  for (const [name, value] of Object.entries(parse(blankBom(text)))) {
    if (value && !process.env[name]?.trim()) process.env[name] = value
  }
}

function withKey(path: string): string {
  const file = readText(path, process.cwd())
  if (file.encoding !== 'utf8') {
    // A comment may be in any code page, but a value would be a guess.
    const [name] = Object.entries(parse(blankBom(file.text))).find(([, value]) => /\P{ASCII}/u.test(value)) ?? []
    if (name) throw new Error(`${name} cannot be read, because .env is not UTF-8. Save it as UTF-8.`)
  }
  const { text, added, warnings } = editEnv(file, process.env)
  for (const warning of warnings) console.warn(warning)
  if (added.length > 0) {
    assertWritable(file)
    writeAll([{ file, text }])
    console.log(`Wrote a random ${added.join(' and ')} to .env.`)
  }
  return text
}
