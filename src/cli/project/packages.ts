import fs from 'node:fs'
import path from 'node:path'
import { property } from '../../util/objects.js'
import { blankBom, labelOf, readText } from './files.js'
import { foldersBelow } from './folders.js'

const MAX_WARNINGS = 10
const SECTIONS = ['dependencies', 'optionalDependencies', 'peerDependencies', 'devDependencies']

/** From a package's name to the first package.json that lists it. */
export type Dependencies = Map<string, string>

export interface Packages {
  /** Of the package that `init` runs in. */
  own: Dependencies
  /** Of the schema's package and the rest of a monorepo, where the schema and the login code often lie apart. */
  others: Dependencies
}

/** What the app depends on. A package.json that cannot be read only makes the printed code a worse guess. */
export function readPackages(cwd: string, schemaFile: string, warnings: string[]): Packages {
  const read = (folder: string): { manifest?: unknown; label: string } => {
    const file = path.join(folder, 'package.json')
    const label = labelOf(file, cwd)
    try {
      return { label, manifest: isPackage(folder) && JSON.parse(blankBom(readText(file, cwd).text)) }
    } catch {
      const warning = `${label} is not valid JSON in UTF-8, so a hashing library that it lists was not seen.`
      if (!warnings.includes(warning) && warnings.length < MAX_WARNINGS) warnings.push(warning)
      return { label }
    }
  }
  const listedIn = (folders: string[]): Dependencies => {
    const entries = folders.map(read).flatMap(({ manifest, label }) => {
      const names = SECTIONS.flatMap((section) => Object.keys(property(manifest, section) ?? {}))
      return names.map((name) => [name, label] as const)
    })
    return new Map(entries.reverse())
  }
  const nearest = (folder: string): string[] => upToRepository(folder).filter(isPackage).slice(0, 1)
  const isRoot = (folder: string): unknown =>
    fs.existsSync(path.join(folder, 'pnpm-workspace.yaml')) || property(read(folder).manifest, 'workspaces')

  const root = upToRepository(cwd).find(isRoot)
  // Looking is simpler than each package manager's patterns.
  const members = root ? foldersBelow(root) : []
  return { own: listedIn(nearest(cwd)), others: listedIn([...nearest(path.dirname(schemaFile)), ...members]) }
}

export function isPackage(folder: string): boolean {
  return fs.existsSync(path.join(folder, 'package.json'))
}

function upToRepository(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder || fs.existsSync(path.join(folder, '.git')) ? [folder] : [folder, ...upToRepository(parent)]
}
