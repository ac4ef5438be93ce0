import fs from 'node:fs'
import path from 'node:path'

const MAX_DEPTH = 3
const MAX_FOLDERS = 2000

/** `root` and the project's own folders below it, nearest first. */
export function foldersBelow(root: string): string[] {
  const queue = [{ folder: root, depth: 0 }]
  for (const { folder, depth } of queue) {
    if (depth === MAX_DEPTH) break
    const inner = entriesOf(folder).filter((entry) => entry.isDirectory() && !/^\.|^node_modules$/.test(entry.name))
    const names = inner.map(({ name }) => name).sort()
    for (const name of names.slice(0, MAX_FOLDERS - queue.length))
      queue.push({ folder: path.join(folder, name), depth: depth + 1 })
  }
  return queue.map(({ folder }) => folder)
}

export function entriesOf(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true })
  } catch {
    // Such as a database's volume, which belongs to another user.
    return []
  }
}
