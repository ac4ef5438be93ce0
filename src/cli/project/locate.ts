import fs from 'node:fs'
import path from 'node:path'
import { Refusal } from '../refusal.js'
import { configuredSchema } from './config.js'
import { blankBom, labelOf, readText, shellWord, type TextFile } from './files.js'
import { entriesOf, foldersBelow } from './folders.js'

const MAX_FOLDER_ENTRIES = 20_000

// In Prisma's order. `prisma init` of 7.10 writes prisma7.config.ts.
const CONFIG_FILES = ['prisma7.config', '.config/prisma7', 'prisma.config', '.config/prisma', '.config/prisma.config']
const CONFIG_EXTENSIONS = ['.js', '.ts', '.mjs', '.cjs', '.mts', '.cts']

export interface Location {
  label: string
  files: TextFile[]
  /** Whether Prisma's own commands need `--schema` to find it. */
  needsFlag: boolean
}

/** Finds and reads the schema that Prisma would use in `cwd`, or the one that `--schema` gives. */
export function locateSchema(cwd: string, flag: string | undefined): Location {
  const { target, source, needsFlag } = flag
    ? { target: path.resolve(cwd, flag), source: '--schema', needsFlag: true }
    : discover(cwd)
  const label = labelOf(target, cwd)
  if (!fs.existsSync(target)) throw new Refusal(`${source} names ${label}, which does not exist.`)

  const paths = fs.statSync(target).isDirectory() ? schemaFiles(target, label) : [target]
  if (paths.length === 0) throw new Refusal(`The folder ${label} has no .prisma file.`)
  return { label, files: paths.map((file) => readText(file, cwd)), needsFlag }
}

function discover(cwd: string): { target: string; source: string; needsFlag: boolean } {
  const firstExisting = (names: string[]): string | undefined =>
    names.map((name) => path.join(cwd, name)).find((file) => fs.existsSync(file))

  const configPath = firstExisting(
    CONFIG_FILES.flatMap((name) => CONFIG_EXTENSIONS.map((extension) => name + extension)),
  )
  const config = configPath === undefined ? undefined : readText(configPath, cwd)
  const configured = config && configuredSchema(config, cwd)
  if (configured) return { target: configured, source: config.label, needsFlag: false }

  const usual = firstExisting(['schema.prisma', 'prisma/schema.prisma'])
  const packaged = packageSchema(cwd)
  if (usual && packaged && usual !== packaged) {
    throw new Refusal(
      `Prisma 6 reads ${labelOf(packaged, cwd)}, which package.json names, and Prisma 7 reads ${labelOf(usual, cwd)}. ` +
        'Choose one with --schema <path>.',
    )
  }
  const target = usual ?? packaged ?? firstExisting(['prisma/schema'])
  if (target) return { target, source: 'package.json', needsFlag: !usual }

  // Only suggested: a schema further down may be another app's, or the copy in a generated client.
  const flags = foldersBelow(cwd).flatMap((folder) => {
    const [file, other] = entriesOf(folder).filter((entry) => entry.name.endsWith('.prisma') && !entry.isDirectory())
    return file ? [`--schema ${shellWord(labelOf(other ? folder : path.join(folder, file.name), cwd))}`] : []
  })
  const remedy = flags.length
    ? `Try ${flags.slice(0, 5).join(' or ')}.`
    : "Run this in your app's folder, or give --schema <path>. A new app starts with `npx prisma init`."
  throw new Refusal(
    `No Prisma schema was found in prisma.config.ts, package.json, schema.prisma or prisma/schema.prisma. ${remedy}`,
  )
}

function packageSchema(cwd: string): string | undefined {
  const { text } = readText(path.join(cwd, 'package.json'), cwd)
  if (!text.includes('"schema"')) return undefined
  try {
    const schema: unknown = JSON.parse(blankBom(text))?.prisma?.schema
    return typeof schema === 'string' ? path.resolve(cwd, schema) : undefined
  } catch {
    throw new Refusal('package.json is not valid JSON. Repair it, or give --schema <path>.')
  }
}

/** Like Prisma, this goes into every subfolder and follows links. */
function schemaFiles(root: string, label: string): string[] {
  const entries = [root]
  const seen = new Set<string>()
  const files: string[] = []
  for (const entry of entries) {
    const stats = fs.statSync(entry, { throwIfNoEntry: false })
    if (stats?.isFile() && entry.endsWith('.prisma')) files.push(entry)
    if (!stats?.isDirectory() || seen.has(fs.realpathSync(entry))) continue
    seen.add(fs.realpathSync(entry))
    for (const name of fs.readdirSync(entry).sort()) entries.push(path.join(entry, name))
    if (entries.length > MAX_FOLDER_ENTRIES) {
      throw new Refusal(`${label} holds over ${MAX_FOLDER_ENTRIES} files. Give the schema's own folder with --schema.`)
    }
  }
  return files
}
