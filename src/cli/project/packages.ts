import fs from 'node:fs'
import path from 'node:path'
import { isObject, property } from '../../util/objects.js'
import { blankBom, labelOf, readText } from './files.js'
import { foldersBelow } from './folders.js'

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
  const problems = new Set<string>()
  const read = (folder: string): unknown => {
    try {
      const { text, exists } = readText(manifestIn(folder), cwd)
      return exists ? JSON.parse(blankBom(text)) : undefined
    } catch {
      problems.add(labelOf(manifestIn(folder), cwd))
      return undefined
    }
  }
  const listedIn = (folders: (string | undefined)[]): Dependencies => {
    const found: Dependencies = new Map()
    for (const folder of folders.filter((each) => each !== undefined)) {
      const manifest = read(folder)
      const names = SECTIONS.map((section) => property(manifest, section))
        .filter(isObject)
        .flatMap(Object.keys)
      for (const name of names) if (!found.has(name)) found.set(name, labelOf(manifestIn(folder), cwd))
    }
    return found
  }

  const above = upToRepository(cwd)
  const root = above.find(
    (folder) => fs.existsSync(path.join(folder, 'pnpm-workspace.yaml')) || property(read(folder), 'workspaces'),
  )
  // Looking is simpler than each package manager's patterns.
  const members = root ? foldersBelow(root).filter(isPackage) : []
  const own = listedIn([above.find(isPackage)])
  const others = listedIn([upToRepository(path.dirname(schemaFile)).find(isPackage), ...members])
  for (const label of [...problems].slice(0, 5)) {
    warnings.push(`${label} is not valid JSON in UTF-8, so a hashing library that it lists was not seen.`)
  }
  return { own, others }
}

function manifestIn(folder: string): string {
  return path.join(folder, 'package.json')
}

export function isPackage(folder: string): boolean {
  return fs.existsSync(manifestIn(folder))
}

function upToRepository(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder || fs.existsSync(path.join(folder, '.git')) ? [folder] : [folder, ...upToRepository(parent)]
}
