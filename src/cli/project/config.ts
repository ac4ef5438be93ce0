import path from 'node:path'
import { Refusal } from '../refusal.js'
import { blankBom, type TextFile } from './files.js'

const SKIPPED = /\s+|\/\/[^\r\n]*|\/\*[\s\S]*?(?:\*\/|$)/
/** A slash divides, except where a value must start. */
const REGEX = /\/(?<=(?:[(,=:[!&|?{;>]|\breturn)\s*\/)(?:\\.|\[(?:\\.|[^\]\\\r\n])*\]|[^/[\\\r\n])+\//
const STRING = /"(?:\\.|[^"\\\r\n])*"|'(?:\\.|[^'\\\r\n])*'|`(?:\\[\s\S]|[^`\\])*`/
const OTHER = /\.\.\.|[\w$]+(?:\.[\w$]+)*|./
const TOKEN = new RegExp(`${SKIPPED.source}|(${REGEX.source}|${STRING.source}|${OTHER.source})`, 'g')

/**
 * The absolute `schema` path of a Prisma config, or undefined if it sets none. The file is read as text, because
 * running it would run the user's code and needs a TypeScript loader. Anything that is not plainly a path is refused.
 */
export function configuredSchema(config: TextFile, cwd: string): string | undefined {
  const unsure = new Refusal(
    `The schema's path cannot be read from ${config.label} without running it. Give it with --schema <path>.`,
  )
  const tokens = [...blankBom(config.text).matchAll(TOKEN)].flatMap(([, token]) => token ?? [])
  const hasOpenString = tokens.some((token) => /^["'`]$/.test(token))
  const start = exportedObject(tokens)
  const properties = !hasOpenString && start !== undefined && listItems(tokens, start)
  if (!properties) throw unsure

  // The last property that could be `schema` decides.
  const property = properties.findLast(([key = '']) => ['schema', '...', '[', 'get'].includes(literal(key) ?? key))
  if (!property) return undefined
  const folder = path.dirname(config.path)
  const value = property[1] === ':' ? evaluatePath(property.slice(2), folder, cwd) : undefined
  if (!value) throw unsure
  return path.resolve(folder, value)
}

/** Where the default export's object literal opens: directly, in `defineConfig(…)`, or through one constant. */
function exportedObject(tokens: string[]): number | undefined {
  const exported = tokens.findIndex(
    (token, at) => (token === 'export' && tokens[at + 1] === 'default') || token === 'module.exports',
  )
  if (exported < 0) return undefined
  const unwrap = (at: number): number => (tokens[at] === 'defineConfig' && tokens[at + 1] === '(' ? at + 2 : at)
  let start = unwrap(exported + 2)

  if (tokens[start] !== '{') {
    const name = tokens[start]
    const uses = tokens.flatMap((token, at) => (token === name || token.startsWith(`${name}.`) ? [at] : []))
    const [declared = 0] = uses
    // A third use could change the object.
    if (uses.length !== 2 || tokens[declared - 1] !== 'const') return undefined
    start = unwrap(tokens.indexOf('=', declared) + 1)
  }
  return tokens[start] === '{' ? start : undefined
}

/** The comma-separated items between the bracket at `start` and its partner. */
function listItems(tokens: string[], start: number): string[][] | undefined {
  const items: string[][] = [[]]
  let depth = 0
  for (const token of tokens.slice(start + 1)) {
    if (['{', '[', '('].includes(token)) depth++
    if (['}', ']', ')'].includes(token) && --depth < 0) return items.filter((item) => item.length > 0)
    if (token === ',' && depth === 0) items.push([])
    else items.at(-1)?.push(token)
  }
  return undefined
}

function evaluatePath(tokens: string[], folder: string, cwd: string): string | undefined {
  const segment = (part: string[]): string | undefined => {
    const text = part.join('')
    if (text === '__dirname' || text === 'import.meta.dirname') return folder
    if (text === 'process.cwd()') return cwd
    return part.length === 1 ? literal(text) : undefined
  }
  const call = /^(?:path\.(?:posix\.)?)?(join|resolve)$/.exec(tokens[0] ?? '')?.[1]
  if (!call) return segment(tokens)

  const items = listItems(tokens, 1) ?? []
  const isWholeValue = tokens.slice(2, -1).join('').replace(/,$/, '') === items.map((item) => item.join('')).join(',')
  const segments = items.map(segment)
  if (!isWholeValue || !segments.every((each) => each !== undefined)) return undefined
  return call === 'join' ? path.join(...segments) : path.resolve(cwd, ...segments)
}

function literal(token: string): string | undefined {
  return /^["'`]/.test(token) && !/\\|\$\{/.test(token) ? token.slice(1, -1) : undefined
}
