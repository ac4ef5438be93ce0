import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import path from 'node:path'
import { quote } from '../../util/log.js'
import { property } from '../../util/objects.js'
import { Refusal } from '../refusal.js'

// Well above any real schema, and below the length of string at which the parsers' patterns overflow the stack.
const MAX_MEGABYTES = 4

export interface TextFile {
  path: string
  /** The path as messages show it. */
  label: string
  exists: boolean
  /** With its byte-order mark, if it has one. */
  text: string
  /** Latin-1 stands for any legacy code page: it gives every byte back as it came. */
  encoding: 'utf8' | 'latin1'
}

export interface Change {
  file: TextFile
  text: string
}

export function labelOf(file: string, cwd: string): string {
  const relative = path.relative(cwd, file).replaceAll(path.sep, '/') || '.'
  return /\p{Cc}/u.test(relative) ? quote(relative) : relative
}

/** Double quotes work in every shell, but do not stop a POSIX one from expanding. */
export function shellWord(label: string): string {
  const word = label.startsWith('-') ? `./${label}` : label
  if (/^[\w./-]+$/.test(word)) return word
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`
}

/** Reads a file so that writing `text` back gives the same bytes. A missing file is an empty one. */
export function readText(file: string, cwd: string): TextFile {
  const label = labelOf(file, cwd)
  const stats = fs.statSync(file, { throwIfNoEntry: false })
  if (!stats) {
    if (fs.lstatSync(file, { throwIfNoEntry: false })) throw new Refusal(`${label} is a link to a missing file.`)
    return { path: file, label, exists: false, text: '', encoding: 'utf8' }
  }
  if (!stats.isFile()) throw new Refusal(`${label} is ${stats.isDirectory() ? 'a folder, ' : ''}not a regular file.`)
  if (stats.size > MAX_MEGABYTES * 2 ** 20) throw new Refusal(`${label} is larger than ${MAX_MEGABYTES} MB.`)

  const bytes = fs.readFileSync(file)
  if (bytes.includes(0) || ['fffe', 'feff'].includes(bytes.toString('hex', 0, 2))) {
    throw new Refusal(`${label} holds UTF-16 or binary data, which Prisma and Node cannot read. Save it as UTF-8.`)
  }
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1'
  return { path: file, label, exists: true, text: bytes.toString(encoding), encoding }
}

/** A byte-order mark at the start of a text, in either of the encodings above. */
export const BOM = /^(?:\uFEFF|\xEF\xBB\xBF)/

/** Blanks out a byte-order mark, so that positions in the text stay as they are. */
export function blankBom(text: string): string {
  return text.replace(BOM, (mark) => ' '.repeat(mark.length))
}

export function lineEnding(text: string): string {
  return /\r\n?|\n/.exec(text)?.[0] ?? '\n'
}

export function insert(text: string, offset: number, addition: string): string {
  return text.slice(0, offset) + addition + text.slice(offset)
}

/** Adds lines at the end, after a blank one, with the text's own line ending. */
export function appendLines(text: string, lines: string[]): string {
  const eol = lineEnding(text)
  const hasContent = text.replace(BOM, '') !== ''
  const endings = text.slice(-4).replace(/\r\n?/g, '\n')
  const gap = !hasContent || endings.endsWith('\n\n') ? 0 : endings.endsWith('\n') ? 1 : 2
  return text + eol.repeat(gap) + lines.join(eol) + eol
}

export function assertWritable({ path: file, label, exists }: TextFile): void {
  try {
    fs.accessSync(exists ? file : path.dirname(file), fs.constants.W_OK)
  } catch (error) {
    throw new Refusal(`${label} is read-only for you (${property(error, 'code')}). Make it writable.`)
  }
  // Root passes the check above whatever the mode says.
  if (exists && (fs.statSync(file).mode & 0o222) === 0) throw new Refusal(`${label} is read-only. Make it writable.`)
}

/**
 * Writes every change, or puts back what it wrote. Files are written in place, which keeps their links, owner and
 * mode. Changes only add text, so putting a file back needs no free space.
 */
export function writeAll(changes: Change[]): void {
  const opened: TextFile[] = []
  for (const { file, text } of changes) {
    try {
      overwrite(file, text, file.exists ? 'r+' : 'wx', () => opened.push(file))
    } catch (error) {
      const damaged = opened.filter((each) => !restore(each)).map(({ label }) => label)
      const outcome = damaged.length ? `Check ${damaged.join(' and ')}: undoing failed too.` : 'Nothing was changed.'
      throw new Refusal(`Could not write ${file.label} (${property(error, 'code')}). ${outcome}`)
    }
  }
}

function overwrite(file: TextFile, text: string, flag: string, onOpen?: () => void): void {
  const bytes = Buffer.from(text, file.encoding)
  const descriptor = fs.openSync(file.path, flag, 0o600)
  try {
    onOpen?.()
    fs.writeFileSync(descriptor, bytes)
    fs.ftruncateSync(descriptor, bytes.length)
  } finally {
    fs.closeSync(descriptor)
  }
}

function restore(file: TextFile): boolean {
  try {
    if (file.exists) overwrite(file, file.text, 'r+')
    else fs.unlinkSync(file.path)
    return true
  } catch {
    return false
  }
}
