import { plain, readable, widthOf } from '../accounts/user-fields.js'
import { attribute, type Block, enumValues, type Field, fieldList, isUnique } from '../schema/parse.js'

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
export function newRow(model: Block, blocks: Block[], given: Map<string, string>, parent?: Block): NewRow {
  const row: NewRow = { lines: [], asked: [], unknown: [] }
  const relations = model.fields.filter((field) =>
    blocks.some(({ kind, name }) => kind === 'model' && name === field.type),
  )
  const keysOf = (fields: Field[]): string[] =>
    fields.flatMap((field) => {
      const relation = attribute(field, 'relation')
      return relation?.args.includes('fields') ? fieldList(relation) : []
    })
  const foreignKeys = keysOf(relations)
  // A nested write fills these.
  const linked = keysOf(relations.filter(({ name, type }) => given.has(name) || type === parent?.name))

  for (const field of readable(model)) {
    const { name } = field
    const isFilled = field.modifier || attribute(field, 'default') || attribute(field, 'updatedAt')
    if (isFilled || given.has(name) || linked.includes(name) || relations.includes(field)) continue
    if (!parent && field.type === 'String' && PROFILE.test(plain(name)) && !foreignKeys.includes(name)) {
      row.asked.push(name)
      row.lines.push(`${name}: args.${name},`)
      continue
    }
    const value = foreignKeys.includes(name) ? undefined : startingValue(model, field, blocks)
    if (!value) row.unknown.push(`${model.name}.${name}`)
    else row.lines.push(`${name}: ${value},${field.type === 'DateTime' || attribute(field, 'id') ? '' : ' // Guess'}`)
  }
  const lines = [...given].map(([name, value]) => (name === value ? `${name},` : `${name}: ${value},`))
  return { ...row, lines: [...lines, ...row.lines].flatMap((line) => line.split('\n')) }
}

function startingValue(model: Block, field: Field, blocks: Block[]): string | undefined {
  const name = plain(field.name)
  if (field.type === 'String' && (isUnique(model, field) || SECRET.test(name))) {
    return widthOf(field) >= UUID_LENGTH ? RANDOM : undefined
  }
  // An id that no relation declares still points at something.
  if (isUnique(model, field) || /(?:^id|Id|ID|_id)$/.test(field.name)) return undefined
  switch (field.type) {
    case 'String':
      if (name === 'role') return "'user'"
      return PRIVILEGE.test(name) || field.attributes.some((each) => /\.(?:Uuid|Inet)$/.test(each.name))
        ? undefined
        : "''"
    case 'Boolean':
      return 'false'
    case 'Int':
    case 'BigInt':
    case 'Float':
    case 'Decimal':
      return PRIVILEGE.test(name) ? undefined : '0'
    case 'DateTime':
      return RECORD_TIME.test(name) ? 'new Date()' : undefined
    case 'Json':
      return '{}'
    default: {
      const ordinary = enumValues(field, blocks)?.find((value) => ORDINARY_VALUE.test(plain(value)))
      return ordinary && `'${ordinary}'`
    }
  }
}
