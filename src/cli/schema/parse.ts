import { blankBom, type TextFile } from '../project/files.js'
import { Refusal } from '../refusal.js'

/** `@db.VarChar(36)` has the name `db.VarChar` and the arguments `['36']`. Arguments are raw tokens. */
export interface Attribute {
  name: string
  args: string[]
}

export interface Field {
  name: string
  type: string
  modifier: '' | '?' | '[]'
  attributes: Attribute[]
  /** Positions in the file: of the name, of the type, and of the line ending. */
  start: number
  typeStart: number
  end: number
}

export interface Block {
  /** `model`, `enum`, `datasource` and so on. */
  kind: string
  name: string
  file: TextFile
  fields: Field[]
  /** Of an enum. */
  values: string[]
  /** Those written with `@@`. */
  attributes: Attribute[]
  /** The first token after `key =`, in a datasource or generator. */
  settings: Map<string, string>
}

interface Token {
  text: string
  start: number
}

const KINDS = ['model', 'view', 'type', 'enum', 'datasource', 'generator']
const TOKEN =
  /(?<skip>[^\S\r\n]+|\/\/[^\r\n]*|\/\*[\s\S]*?\*\/)|\r\n?|\n|"(?:\\.|[^"\\\r\n])*"|(?<open>"|\/\*)|@@|[\p{L}\p{N}\p{M}_.-]+|[\s\S]/gu
const NAME = /^[\p{L}\p{N}\p{M}_]+$/u

/** Reads as much of Prisma's schema language as `init` needs, with the positions at which to add text. */
export function parseSchema(file: TextFile): Block[] {
  const blocks: Block[] = []
  let open: { block: Block; start: number } | undefined
  let line: Token[] = []
  let depth = 0

  for (const token of tokenize(file)) {
    const { text } = token
    const isLineEnd = text[0] === '\r' || text[0] === '\n'
    if (!open) {
      if (text === '{') open = { block: openBlock(file, line.splice(0), token), start: token.start }
      else if (!isLineEnd) line.push(token)
      continue
    }
    if (text === '(' || text === '[') depth++
    if (text === ')' || text === ']') depth--
    if (depth !== 0 || (!isLineEnd && text !== '}')) {
      if (depth === 0 && text === '{') break
      if (!isLineEnd) line.push(token)
      continue
    }
    if (line.length > 0) {
      if (!isLineEnd) throw syntaxError(file, token.start, 'the closing brace needs a line of its own')
      addLine(open.block, line, token.start)
      line = []
    }
    if (text === '}') {
      blocks.push(open.block)
      open = undefined
    }
  }
  if (open) throw syntaxError(file, open.start, `a brace or bracket in ${open.block.name} is never closed`)
  if (line[0]) throw syntaxError(file, line[0].start, 'this is not the start of a block')
  return blocks
}

function* tokenize(file: TextFile): Generator<Token> {
  for (const { 0: text, index: start, groups } of blankBom(file.text).matchAll(TOKEN)) {
    if (groups?.open) throw syntaxError(file, start, `a ${text === '"' ? 'string' : 'comment'} is never closed`)
    if (!groups?.skip) yield { text, start }
  }
}

function openBlock(file: TextFile, header: Token[], brace: Token): Block {
  const [kind = '', name = ''] = header.map(({ text }) => text)
  if (header.length !== 2 || !KINDS.includes(kind) || !NAME.test(name)) {
    throw syntaxError(file, (header[0] ?? brace).start, 'this is not the start of a block')
  }
  return { kind, name, file, fields: [], values: [], attributes: [], settings: new Map() }
}

function addLine(block: Block, line: Token[], end: number): void {
  const texts = line.map(({ text }) => text)
  const [name = '', type = '', third = ''] = texts
  const [start = end, typeStart = end] = line.map((token) => token.start)

  if (name === '@@') block.attributes.push(...parseAttributes(texts))
  else if (type === '=' && NAME.test(name)) block.settings.set(name, third)
  else if (NAME.test(name) && NAME.test(type)) {
    const last = texts[(texts.includes('@') ? texts.indexOf('@') : texts.length) - 1]
    const modifier = last === '?' ? '?' : last === ']' ? '[]' : ''
    block.fields.push({ name, type, modifier, attributes: parseAttributes(texts), start, typeStart, end })
  } else if (block.kind === 'enum') block.values.push(name)
  else throw syntaxError(block.file, start, 'this is not a field, attribute or setting')
}

function parseAttributes(texts: string[]): Attribute[] {
  const groups: string[][] = []
  for (const text of texts) {
    if (text === '@' || text === '@@') groups.push([])
    else groups.at(-1)?.push(text)
  }
  return groups.map(([name = '', ...rest]) => ({ name, args: rest.slice(1, -1) }))
}

function syntaxError(file: TextFile, offset: number, problem: string): Refusal {
  const line = file.text.slice(0, offset).split(/\r\n?|\n/).length
  return new Refusal(`${file.label}, line ${line}: ${problem}. Repair the schema; \`npx prisma validate\` tells more.`)
}

export function attribute(owner: Field | Block, name: string): Attribute | undefined {
  return owner.attributes.find((each) => each.name === name)
}

/** The string in `@x("a")` or `@x(name: "a")`, with its quotes. */
export function nameArgument(owner: Field | Block, name: string): string | undefined {
  const args = attribute(owner, name)?.args ?? []
  return args.find((arg, at) => arg.startsWith('"') && (args[at - 1] !== ':' || args[at - 2] === 'name'))
}

/** The fields in `@@x([a, b(sort: Desc)])`, or in the list after `key:`. */
export function fieldList({ args }: Attribute, key = 'fields'): string[] {
  const keyAt = args.findIndex((arg, at) => arg === key && args[at + 1] === ':')
  const list = args.slice(keyAt < 0 ? 0 : keyAt + 2).join('')
  const inside = /^[^[]*\[([^\]]*)\]/.exec(list.replace(/"(?:\\.|[^"\\])*"/g, ''))?.[1] ?? list
  return inside
    .replace(/\([^)]*\)/g, '')
    .split(',')
    .filter(Boolean)
}

/** The fields of a model's primary key. */
export function primaryKey(model: Block): string[] {
  const compound = attribute(model, 'id')
  return compound ? fieldList(compound) : model.fields.filter((field) => attribute(field, 'id')).map(({ name }) => name)
}

export function isUnique(model: Block, field: Field): boolean {
  const sets = model.attributes.filter(({ name }) => name === 'unique').map((each) => fieldList(each))
  return !!attribute(field, 'unique') || [primaryKey(model), ...sets].some((set) => set.join() === field.name)
}

/** The first token of a field's `@default`, such as `false`, `ACTIVE` or `"active"`. */
export function defaultOf(field: Field): string | undefined {
  const args = attribute(field, 'default')?.args
  return args?.[args[0] === 'value' && args[1] === ':' ? 2 : 0]
}

export function enumValues(field: Field, blocks: Block[]): string[] | undefined {
  return blocks.find(({ kind, name }) => kind === 'enum' && name === field.type)?.values
}

/** The name of a model on the Prisma client. */
export function clientName(model: string): string {
  return model.charAt(0).toLowerCase() + model.slice(1)
}
