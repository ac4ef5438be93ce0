// What a Prisma client knows about itself, but has no public API for. Tests on real clients notice if it moves.
import { isObject, property } from '../objects.js'
import type { PrismaModel } from './prisma-model.js'

/** The model's columns in the client's global `omit`. */
export function omittedColumns(model: PrismaModel<object>): string[] {
  const name = String(property(model, '$name')).replace(/^./, (first) => first.toLowerCase())
  const omit = property(property(property(model, '$parent'), '_globalOmit'), name)
  return isObject(omit) ? Object.keys(omit).filter((column) => property(omit, column) && model.fields?.[column]) : []
}

/**
 * Under `relationMode = "prisma"`, `updateMany` selects the ids that match and then updates them with no condition.
 * Only on SQLite can no other write come between the two.
 */
export function hasRacyUpdates(prisma: object): boolean {
  const schema = String(property(property(prisma, '_engineConfig'), 'inlineSchema'))
  return /^\s*relationMode\s*=\s*"prisma"/m.test(schema) && !/^\s*provider\s*=\s*"(sqlite|mongodb)"/m.test(schema)
}
