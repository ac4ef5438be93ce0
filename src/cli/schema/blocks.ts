import type { TextFile } from '../project/files.js'

/** `@db.VarChar(36)` has the name `db.VarChar` and the arguments `['36']`. Arguments are raw tokens. */
export interface Attribute {
  name: string
  args: string[]
}

export interface Field {
  name: string
  /** As messages show it: `User.email`. */
  label: string
  type: string
  modifier: '' | '?' | '[]'
  attributes: Attribute[]
  /** By itself, not only together with other fields. */
  isUnique?: boolean
  /** The model or the enum's values, if its type names one. */
  related?: Block
  values?: string[]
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

/** What the model and the printed code depend on. */
export interface App {
  blocks: Block[]
  models: Block[]
  /** The datasource's name, which is also the prefix of native types: the `db` of `@db.Uuid`. */
  datasource: string
  provider: string
  user: Block
  id: Field
  /** If the schema has it already. */
  sessionModel: Block | undefined
}

export function attribute(owner: Field | Block, name: string): Attribute | undefined {
  return owner.attributes.find((each) => each.name === name)
}

/** The string in `@x("a")` or `@x(name: "a")`, with its quotes. */
export function nameArgument(owner: Field | Block, name: string): string | undefined {
  const args = attribute(owner, name)?.args ?? []
  return args.find((arg, at) => arg.startsWith('"') && (args[at - 1] !== ':' || args[at - 2] === 'name'))
}

/** The fields in `@@x([a, b(sort: Desc)])`, or in the list after `fields:`. */
export function fieldList({ args }: Attribute): string[] {
  const keyAt = args.findIndex((arg, at) => arg === 'fields' && args[at + 1] === ':')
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

/** The first token of a field's `@default`, such as `false`, `ACTIVE` or `"active"`. */
export function defaultOf(field: Field): string | undefined {
  const args = attribute(field, 'default')?.args
  return args?.[args[0] === 'value' && args[1] === ':' ? 2 : 0]
}

/** The name of a model on the Prisma client. */
export function clientName(model: string): string {
  return model.charAt(0).toLowerCase() + model.slice(1)
}

/** The columns that a relation field points through. */
export function foreignKeys(field: Field): string[] {
  const relation = attribute(field, 'relation')
  return relation?.args.includes('fields') ? fieldList(relation) : []
}

/** The fields that the Prisma client has. */
export function readable(model: Block): Field[] {
  return model.fields.filter((field) => !attribute(field, 'ignore'))
}

/** Whether a new row can do without a value for this field. */
export function isFilled(field: Field): boolean {
  return !!(field.modifier || attribute(field, 'default') || attribute(field, 'updatedAt'))
}

/** The most characters that a text column holds, where its native type says so. */
export function widthOf(field: Field): number {
  return Number(field.attributes.find(({ name }) => /\.(?:Var)?Char$/.test(name))?.args[0] ?? Infinity)
}

export function columnName(owner: Field | Block): string {
  return nameArgument(owner, 'map')?.slice(1, -1) ?? owner.name
}

export function plain(name: string): string {
  return name.toLowerCase().replaceAll('_', '')
}

export function firstFree(wanted: string, fallback: string, isTaken: (name: string) => boolean): string {
  let name = isTaken(wanted) ? fallback : wanted
  for (let count = 2; isTaken(name); count++) name = `${fallback}${count}`
  return name
}
