import { attribute, type Block, type Field, foreignKeys, isFilled, plain, readable, widthOf } from '../schema/blocks.js'

// Matched without case and underscores. Anybody can register, so only what grants nothing comes from the caller.
const PROFILE =
  /^(?:(?:first|last|full|display|given|family|middle|nick|sur|user)?name|phone(?:number)?|mobile|bio|address|city|country|locale|language|timezone)$/
const SECRET = /token|secret|key|salt|code|hash|password|stamp/
const PRIVILEGE = /role|level|type|kind|rank|group|perm|access|admin|status|state/
const RECORD_TIME = /creat|updat|modif|insert|join|regist|last/
const ORDINARY_VALUE = /^(?:role)?(?:user|member|customer|regular|standard|basic|free|viewer|guest)$/
const UUID_LENGTH = 36

export const RANDOM = 'randomUUID()'

export interface NewRow {
  /** `name: value,` for each column. */
  lines: string[]
  /** Columns whose text the caller gives. */
  asked: string[]
  /** Columns for which no value is safe to guess. */
  unknown: string[]
}

/** The `data` of a new row: the `given` code, and a value for each other column that needs one. */
export function newRow(model: Block, given: Map<string, string>, parent?: Block): NewRow {
  const lines = [...given].flatMap(([name, value]) => (name === value ? `${name},` : `${name}: ${value},`).split('\n'))
  const row: NewRow = { lines, asked: [], unknown: [] }
  const keys = model.fields.flatMap(foreignKeys)
  // A nested write fills these.
  const linked = model.fields.filter(({ name, type }) => given.has(name) || type === parent?.name).flatMap(foreignKeys)

  for (const field of readable(model)) {
    const { name, type } = field
    if (isFilled(field) || given.has(name) || linked.includes(name) || field.related) continue
    const value = startingValue(field)
    if (!parent && type === 'String' && PROFILE.test(plain(name)) && !keys.includes(name)) {
      row.asked.push(name)
      lines.push(`${name}: args.${name},`)
    } else if (!value || keys.includes(name)) row.unknown.push(field.label)
    else lines.push(`${name}: ${value},${type === 'DateTime' || attribute(field, 'id') ? '' : ' // Guess'}`)
  }
  return row
}

function startingValue(field: Field): string | undefined {
  const name = plain(field.name)
  if (field.type === 'String' && (field.isUnique || SECRET.test(name))) {
    return widthOf(field) >= UUID_LENGTH ? RANDOM : undefined
  }
  // An id that no relation declares still points at something.
  if (field.isUnique || /(?:^id|Id|ID|_id)$/.test(field.name)) return undefined
  if (field.type === 'String' && name === 'role') return "'user'"
  if (field.type === 'Boolean') return 'false'
  if (field.type === 'Json') return '{}'
  if (field.type === 'DateTime') return RECORD_TIME.test(name) ? 'new Date()' : undefined
  const ordinary = field.values?.find((value) => ORDINARY_VALUE.test(plain(value)))
  if (ordinary) return `'${ordinary}'`
  if (PRIVILEGE.test(name) || field.attributes.some((each) => /\.(?:Uuid|Inet)$/.test(each.name))) return undefined
  if (field.type === 'String') return "''"
  return ['Int', 'BigInt', 'Float', 'Decimal'].includes(field.type) ? '0' : undefined
}
