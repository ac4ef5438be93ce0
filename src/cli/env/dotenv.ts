import util from 'node:util'
import { appendLines, blankBom, insert, type TextFile } from '../project/files.js'
import { keyLines, parseAlgorithm } from './keys.js'

const KEY_VARIABLES = ['JWT_SECRET_KEY', 'JWT_PRIVATE_KEY', 'JWT_PUBLIC_KEY']
const MIN_SECRET_BYTES = 32

// A quoted value can span lines, so text inside one is never taken for an assignment.
const ASSIGNMENT =
  /^([^\S\r\n]*(?:export[ \t]+)?([\w.-]+)(?:[ \t]*=|:(?=[ \t]))[ \t]*)(?:(["'`])((?:\\\3|(?!\3)[\s\S])*)\3(?=[ \t]*(?:#|$))|([^#\r\n]*))/gm

interface Assignment {
  name: string
  value: string
  /** Where the value's text starts, inside any quotes. */
  start: number
  quote?: string
}

export interface EnvEdit {
  text: string
  /** The variables that the edit sets. */
  added: string[]
  /** The key that was there already, and where. */
  kept?: string
  /** False if only the environment has the key. */
  isInFile: boolean
  /** False if Node's own parser misses the key, which the dotenv package finds. */
  nodeCanRead: boolean
  /** Where the printed server will listen. */
  port: number
  warnings: string[]
}

/** Adds a key, of the kind that JWT_ALGORITHM asks for, unless the file or the environment has one. */
export function editEnv(file: TextFile, env: NodeJS.ProcessEnv): EnvEdit {
  const assignments = parse(file.text)
  const fromFile = (name: string): string => assignments.findLast((each) => each.name === name)?.value ?? ''
  const setting = (name: string): string => env[name]?.trim() || fromFile(name)
  const port = (isLoaded: boolean): number => Number(env.PORT ?? (isLoaded && fromFile('PORT'))) || 4000

  // Loaders disagree about odd quoting, and a key that any of them reads must stay in force.
  const inFile = KEY_VARIABLES.filter(
    (name) => assignments.some((each) => each.name === name && each.value) || nodeReads(file.text, [name]),
  )
  const inEnvironment = KEY_VARIABLES.filter((name) => env[name]?.trim())
  const [kept] = [
    ...inFile.map((name) => `${name} in ${file.label}`),
    ...inEnvironment.map((name) => `${name} in the environment`),
  ]
  if (kept) {
    const warnings = inFile
      .filter((name) => !setting(name) && !nodeReads(file.text, [name]))
      .map((name) => `A later, empty ${name} in ${file.label} hides its value. Remove that line.`)
    const secretBytes = Buffer.byteLength(setting('JWT_SECRET_KEY'))
    if (secretBytes > 0 && secretBytes < MIN_SECRET_BYTES) {
      warnings.push(
        `JWT_SECRET_KEY is shorter than ${MIN_SECRET_BYTES} bytes, so jwtAuth will refuse it. ` +
          '`npx chowkidar-yoga keygen` prints a new one.',
      )
    }
    if (KEY_VARIABLES.filter(setting).join() === 'JWT_PUBLIC_KEY') {
      warnings.push('With JWT_PUBLIC_KEY alone, this app can verify tokens but cannot log anybody in.')
    }
    const nodeCanRead = nodeReads(file.text, inFile.filter(fromFile))
    const isInFile = inFile.length > 0
    return { text: file.text, added: [], kept, isInFile, nodeCanRead, port: port(isInFile), warnings }
  }

  let { text } = file
  const appended: string[] = []
  const added: string[] = []
  for (const line of keyLines(parseAlgorithm(setting('JWT_ALGORITHM') || 'HS256', 'JWT_ALGORITHM'))) {
    const name = line.slice(0, line.indexOf('='))
    const filled = fill(text, name, line.slice(name.length + 1))
    if (filled) text = filled
    else appended.push(line)
    added.push(name)
  }
  if (appended.length) text = appendLines(text, appended)
  return { text, added, isInFile: true, nodeCanRead: nodeReads(text, added), port: port(true), warnings: [] }
}

function parse(text: string): Assignment[] {
  return [...blankBom(text).matchAll(ASSIGNMENT)].map((match) => {
    const [, head = '', name = '', quote, quoted, bare] = match
    const start = match.index + (quote ? head.length + 1 : head.trimEnd().length)
    return { name, value: (quoted ?? bare ?? '').trim(), start, quote }
  })
}

/** Puts the value into the empty assignment that a template left, where every loader will read it from there. */
function fill(text: string, name: string, value: string): string | undefined {
  const empty = parse(text).findLast((each) => each.name === name)
  if (!empty) return undefined
  // A key's `\n` escapes work only between double quotes.
  if (value.startsWith('"') && empty.quote && empty.quote !== '"') return undefined
  const addition = empty.quote ? value.replaceAll('"', '') : text[empty.start] === '#' ? `${value} ` : value
  const filled = insert(text, empty.start, addition)
  return nodeReads(filled, [name]) ? filled : undefined
}

/** Node 20 joins a byte-order mark, a line of spaces or an indented comment to the name that follows. */
function nodeReads(text: string, names: string[]): boolean {
  // `parseEnv` came with Node 20.12; before that, dotenv is the safe advice.
  const parsed: NodeJS.Dict<string> = util.parseEnv?.(text) ?? {}
  return names.every((name) => parsed[name]?.trim())
}
