import { appendLines, type Change, insert, lineEnding } from '../project/files.js'
import { Refusal } from '../refusal.js'
import { type App, type Block, columnName, type Field, firstFree, nameArgument } from './blocks.js'
import { differences, MODEL, modelLines, ownerRelation, resembles } from './model.js'

export interface SchemaEdit {
  /** Everything goes into the file of the user model. */
  change?: Change
  additions: { what: string; lines: string[] }[]
}

/** Works out what the schema lacks. Text is only ever added. */
export function editSchema(app: App): SchemaEdit {
  const { user, sessionModel: existing } = app
  if (existing) assertUsable(existing, app)
  const model = existing?.name ?? MODEL
  const owner = existing && ownerRelation(existing)
  const ownerName = owner && nameArgument(owner, 'relation')
  const backRelation = user.fields.find(
    (field) => field.type === model && (!existing || nameArgument(field, 'relation') === ownerName),
  )
  // The store works without a relation.
  if (existing && (!owner || backRelation)) return { additions: [] }
  if (!existing) assertNoOtherUse(app, backRelation)

  let { text } = user.file
  const last = user.fields.at(-1) ?? app.id
  const indent = indentOf(last, text)
  const additions: SchemaEdit['additions'] = []
  if (!backRelation) {
    const field = relationField(app, model, ownerName)
    text = insert(text, last.end, lineEnding(text.slice(last.end)) + indent + field)
    additions.push({ what: `the relation ${user.name}.${field.split(' ')[0]}`, lines: [field] })
  }
  if (!existing) {
    const relation = backRelation && nameArgument(backRelation, 'relation')
    const lines = modelLines(app, { indent, relation, table: freeTable(app.blocks) })
    text = appendLines(text, lines)
    additions.unshift({ what: `the model ${MODEL}`, lines })
  }
  return { change: { file: user.file, text }, additions }
}

function assertUsable(existing: Block, app: App): void {
  const found = differences(existing, app)
  if (found.length === 0) return
  const remedy = resembles(existing)
    ? 'Correct that and run init again.'
    : `Rename it, and its uses in your code, and run init again; @@map("${columnName(existing)}") keeps its table.`
  throw new Refusal(`${existing.file.label} already has a different ${existing.name}: ${found.join('; ')}. ${remedy}`)
}

/** A list on the user model is what a removed or half-typed model leaves behind. Any other use would stay invalid. */
function assertNoOtherUse({ blocks }: App, backRelation: Field | undefined): void {
  const uses = blocks.flatMap(({ fields }) => fields).filter(({ type }) => type === MODEL)
  const use = uses.find((field) => field !== backRelation || field.modifier !== '[]')
  if (use) throw new Refusal(`${use.label} refers to a ${MODEL} that the schema lacks. Remove the field.`)
}

function indentOf({ start }: Field, text: string): string {
  const lineStart = Math.max(text.lastIndexOf('\n', start), text.lastIndexOf('\r', start)) + 1
  return /^[ \t]*/.exec(text.slice(lineStart, start))?.[0] ?? ''
}

function relationField({ user, id }: App, model: string, relation: string | undefined): string {
  const taken = user.fields.map(({ name }) => name)
  const name = firstFree('refreshTokens', 'chowkidarRefreshTokens', (each) => taken.includes(each))
  const aligned = name.padEnd(id.typeStart - id.start - 1)
  return `${aligned} ${model}[]${relation ? ` @relation(${relation})` : ''}`
}

/** Another table name, if ours is taken. SQLite, and MySQL on some systems, ignore letter case in these. */
function freeTable(blocks: Block[]): string | undefined {
  const taken = blocks.map((block) => columnName(block).toLowerCase())
  const table = firstFree(MODEL, `Chowkidar${MODEL}`, (each) => taken.includes(each.toLowerCase()))
  return table === MODEL ? undefined : `"${table}"`
}
