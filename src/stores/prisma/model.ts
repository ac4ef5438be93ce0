import { type Input, readText, settingError } from '../../settings/input.js'
import { isUserID, type UserID } from '../../tokens/identity.js'
import { quote } from '../../util/log.js'
import { hasMethods, isObject, property } from '../../util/objects.js'
import { extensionsOf, toOneRelation } from './client.js'

/** As much of a generated Prisma model as the library calls. */
export interface PrismaModel<Row> {
  fields?: Record<string, { typeName?: string } | undefined>
  findUnique(query: object): Promise<Row | null>
  findMany(query: object): Promise<Row[]>
  findFirstOrThrow(query: object): Promise<Row>
  createMany(query: object): Promise<unknown>
  updateMany(query: object): Promise<{ count: number }>
  deleteMany(query: object): Promise<{ count: number }>
}

interface Extended {
  $primary(): unknown
  $extends(extension: unknown): Extended
}

/**
 * The client without its read replicas, whose lag would make a new session look dead and an old password right.
 * `$primary()` is the client as it was before that extension, so the later ones are applied again.
 */
export function primaryOf(prisma: object): object {
  const primary = hasMethods(prisma, ['$primary']) && (prisma as Extended).$primary()
  if (!isObject(primary)) return prisma
  const extensions = extensionsOf(prisma)
  const at = extensions.findLastIndex((extension) => property(property(extension, 'client'), '$primary'))
  const later = at < 0 ? [] : extensions.slice(at + 1)
  return later.reduce<Extended>((client, extension) => client.$extends(extension), primary as Extended)
}

/** Takes the client's spelling (`refreshToken`), the schema's (`RefreshToken`) or Django's (`app.RefreshToken`). */
export function findModel<Row>(prisma: object, setting: Input): PrismaModel<Row> | undefined {
  const name = readText(setting)?.split('.').at(-1)?.toLowerCase()
  return modelAt(prisma, Object.keys(prisma).find((each) => each.toLowerCase() === name) ?? String(setting.value))
}

export function modelAt<Row>(prisma: object, key: string): PrismaModel<Row> | undefined {
  const model: unknown = Reflect.get(primaryOf(prisma), key)
  return hasMethods(model, ['findMany']) ? (model as PrismaModel<Row>) : undefined
}

/** For a client without `user`: the model that sessions belong to, or else the only one with a name like `users`. */
export function guessUserModel(prisma: object, sessionModel: Input): PrismaModel<object> | undefined {
  const sessions = findModel(prisma, sessionModel)
  const owner = sessions && toOneRelation(sessions, 'user')
  const [key, other] = owner ? [owner.key] : Object.keys(prisma).filter((each) => /^((auth|app)_?)?users?$/i.test(each))
  return key && !other ? modelAt(prisma, key) : undefined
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
