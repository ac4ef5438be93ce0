import {
  type App,
  attribute,
  type Block,
  type Field,
  foreignKeys,
  isFilled,
  nameArgument,
  primaryKey,
} from './blocks.js'

export const MODEL = 'RefreshToken'

type Column = [name: string, type: string, attributes?: string]

function columns({ id, provider, datasource }: App): Column[] {
  return [
    ['id', 'String', '@id'],
    ['userId', id.type, nativeType(id, datasource)],
    ['generation', 'Int', '@default(0)'],
    ['parent', 'String?'],
    ['issued', 'DateTime'],
    ['lastUsed', 'DateTime'],
    ['expires', 'DateTime'],
    ['revoked', 'DateTime?'],
    ['ip', 'String?'],
    // A plain String holds 191 characters on MySQL.
    ['userAgent', 'String?', provider === 'mysql' ? `@${datasource}.VarChar(255)` : undefined],
  ]
}

function nativeType(field: Field, datasource: string): string | undefined {
  const native = field.attributes.find(({ name }) => name.startsWith(`${datasource}.`))
  return native && `@${native.name}${native.args.length ? `(${native.args.join('')})` : ''}`
}

/** The model's lines, laid out as `prisma format` would. `relation` and `table` are string literals. */
export function modelLines(app: App, layout: { indent: string; relation?: string; table?: string }): string[] {
  const { indent, relation, table } = layout
  const link = `${relation ? `${relation}, ` : ''}fields: [userId], references: [${app.id.name}], onDelete: Cascade`
  const rows = columns(app).toSpliced(2, 0, ['user', app.user.name, `@relation(${link})`])
  const width = (column: 0 | 1): number => Math.max(...rows.map((row) => row[column].length))
  const schema = nameArgument(app.user, 'schema')
  const attributes = [
    ...['userId', 'expires', 'revoked'].map((column) => `@@index([${column}])`),
    ...(table ? [`@@map(${table})`] : []),
    ...(schema ? [`@@schema(${schema})`] : []),
  ]
  return [
    `model ${MODEL} {`,
    ...rows.map(([name, type, rest = '']) =>
      `${indent}${name.padEnd(width(0))} ${type.padEnd(width(1))} ${rest}`.trimEnd(),
    ),
    '',
    ...attributes.map((line) => indent + line),
    '}',
  ]
}

/** The relation field over `userId`. The store works without one. */
export function ownerRelation(model: Block): Field | undefined {
  return model.fields.find((field) => foreignKeys(field).join() === 'userId')
}

/** Whether a model of any name is a copy of ours, going by the columns that no other session table has together. */
export function resembles(model: Block): boolean {
  const marks = ['userId', 'generation', 'parent', 'lastUsed', 'revoked']
  return model.kind === 'model' && marks.every((mark) => model.fields.some(({ name }) => name === mark))
}

/** Why the store could not use `model`. Layout, order, mapped names, indexes and extra columns are the app's choice. */
export function differences(model: Block, app: App): string[] {
  if (model.kind !== 'model') return [`it is declared with "${model.kind}"`]
  const found: string[] = []
  const missing: string[] = []
  for (const [name, type, attributes] of columns(app)) {
    const field = model.fields.find((each) => each.name === name)
    if (!field || attribute(field, 'ignore')) missing.push(name)
    else if (field.type + field.modifier !== type) found.push(`${name} is ${field.type}${field.modifier}, not ${type}`)
    else if (name !== 'id' && field.isUnique) found.push(`${name} must not be unique`)
    else if (attributes && !hasAttributes(model, field, app)) found.push(`${name} needs ${attributes}`)
  }
  if (missing.length) found.unshift(`it lacks ${missing.join(', ')}`)
  if (attribute(model, 'ignore')) found.push('it is marked @@ignore')
  const owner = ownerRelation(model)
  if (owner && owner.type !== app.user.name) found.push(`it belongs to ${owner.type}, not ${app.user.name}`)
  return found
}

function hasAttributes(model: Block, field: Field, { id, datasource }: App): boolean {
  if (field.name === 'id') return primaryKey(model).join() === 'id'
  if (field.name === 'generation') return attribute(field, 'default')?.args.at(-1) === '0'
  const native = nativeType(field, datasource)
  // A relation is Prisma's to check, and the database's.
  if (field.name === 'userId') return !!ownerRelation(model) || native === nativeType(id, datasource)
  return !!native && Number(/\((\d+)\)/.exec(native)?.[1] ?? Infinity) >= 255
}

/** The app's own columns that a new row cannot do without. */
export function requiredExtras(model: Block, app: App): string[] {
  const ours = columns(app).map(([name]) => name)
  const isExtra = (field: Field): boolean => !ours.includes(field.name) && !attribute(field, 'relation')
  return model.fields.filter((field) => isExtra(field) && !isFilled(field)).map(({ name }) => name)
}
