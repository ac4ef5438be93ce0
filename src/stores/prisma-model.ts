import { quote } from '../log.js'
import { hasMethods } from '../objects.js'
import { type Input, readText, settingError } from '../settings/input.js'
import { isUserID, type UserID } from '../tokens/identity.js'

/** As much of a generated Prisma model as the library calls. */
export interface PrismaModel<Row> {
  fields?: Record<string, { typeName?: string } | undefined>
  findUnique(query: object): Promise<Row | null>
  findMany(query: object): Promise<Row[]>
  createMany(query: object): Promise<unknown>
  updateMany(query: object): Promise<{ count: number }>
  deleteMany(query: object): Promise<{ count: number }>
}

/** Takes the client's spelling (`refreshToken`), the schema's (`RefreshToken`) or Django's (`app.RefreshToken`). */
export function findModel<Row>(prisma: object, setting: Input): PrismaModel<Row> | undefined {
  const name = readText(setting)?.split('.').at(-1)?.toLowerCase()
  const key = Object.keys(prisma).find((each) => each.toLowerCase() === name) ?? String(setting.value)
  const model: unknown = Reflect.get(prisma, key)
  return hasMethods(model, ['findMany']) ? (model as PrismaModel<Row>) : undefined
}

export function missingModel(setting: Input, remedy: string): TypeError {
  return settingError(
    setting.name,
    `is ${quote(String(setting.value))}, but the Prisma client has no such model. ${remedy}`,
  )
}

export function checkClient(prisma: unknown): asserts prisma is object {
  if (typeof prisma !== 'object' || prisma === null) {
    throw settingError('prisma', 'must be a Prisma client, such as new PrismaClient({ adapter }).')
  }
}

/** An id in its column's type. It refuses `undefined`, with which a filter would match every row. */
export function toIDColumn(id: unknown, typeName: string | undefined): UserID {
  if (!isUserID(id)) throw new TypeError('chowkidar-yoga: a user id is missing.')
  if (typeName === 'String') return String(id)
  if (typeName !== 'Int' && typeName !== 'BigInt') return id
  if (!/^-?\d{1,20}$/.test(String(id))) throw new TypeError('chowkidar-yoga: a user id is not a whole number.')
  return typeName === 'Int' ? Number(id) : BigInt(id)
}
