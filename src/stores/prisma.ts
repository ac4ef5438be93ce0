import type { Session, SessionStore } from '../sessions/store.js'
import { checkKeys, type Input, input, settingError } from '../settings/input.js'
import type { UserID } from '../tokens/identity.js'
import { checkClient, findModel, missingModel, toIDColumn } from './prisma-model.js'

type Row = Omit<Session, 'userID'> & { userId: UserID }

const COLUMNS = ['id', 'userId', 'generation', 'parent', 'issued', 'lastUsed', 'expires', 'revoked', 'ip', 'userAgent']
const select = Object.fromEntries(COLUMNS.map((column) => [column, true]))

export function sessionModelSetting(given: unknown): Input {
  const usual = { name: 'refreshTokenModel', value: 'refreshToken', isVariable: false }
  return input('refreshTokenModel', given, 'REFRESH_TOKEN_MODEL') ?? usual
}

/**
 * Keeps sessions in the app's `RefreshToken` model. `jwtAuth({ prisma })` calls this by itself.
 *
 * Writes use `createMany` and `updateMany`, because each is one statement on every database. `update` is no
 * compare-and-swap on MariaDB.
 *
 * @example
 * jwtAuth({ store: prismaStore(prisma, { refreshTokenModel: 'loginSession' }) })
 */
export function prismaStore(prisma: object, options: { refreshTokenModel?: string | undefined } = {}): SessionStore {
  checkClient(prisma)
  checkKeys('prismaStore', options, ['refreshTokenModel'])
  const setting = sessionModelSetting(options.refreshTokenModel)
  const model = findModel<Row>(prisma, setting)
  if (!model) throw missingModel(setting, 'Run "npx chowkidar-yoga init", then migrate and run "npx prisma generate".')
  const { fields } = model
  const missing = fields ? COLUMNS.filter((column) => !fields[column]) : []
  if (missing.length > 0) {
    throw settingError(setting.name, `names a model without ${missing.join(', ')}. Add these fields, and migrate.`)
  }
  const toUserId = (id: unknown): UserID => toIDColumn(id, fields?.userId?.typeName)

  return {
    async create(sessions) {
      const data = sessions.map(({ userID, extra, ...row }) => ({ ...extra, ...row, userId: toUserId(userID) }))
      await model.createMany({ data })
    },

    async find(ids) {
      return (await model.findMany({ where: { id: { in: ids.map(checked) } }, select })).map(toSession)
    },

    async renew(id, generation, changes) {
      if (!Number.isInteger(generation)) throw new TypeError('chowkidar-yoga: a generation is missing.')
      const { count } = await model.updateMany({ where: { id: checked(id), generation, revoked: null }, data: changes })
      return count > 0
    },

    async revoke(ids, at) {
      const where = { id: { in: ids.map(checked) }, revoked: null }
      return (await model.updateMany({ where, data: { revoked: at } })).count
    },

    async list(userID, now, limit) {
      const where = { userId: toUserId(userID), revoked: null, expires: { gt: now } }
      return (await model.findMany({ where, select, orderBy: { lastUsed: 'desc' }, take: limit })).map(toSession)
    },

    async revokedSince(since, limit) {
      const where = { revoked: { gte: since } }
      const rows = await model.findMany({ where, select: { id: true }, orderBy: { revoked: 'desc' }, take: limit })
      return rows.map(({ id }) => id)
    },

    async purge(now, limit) {
      const where = { expires: { lte: new Date(now) } }
      const rows = await model.findMany({ where, select: { id: true }, orderBy: { expires: 'asc' }, take: limit })
      if (rows.length === 0) return 0
      return (await model.deleteMany({ where: { id: { in: rows.map(({ id }) => id) } } })).count
    },
  }
}

/** In a Prisma filter, `undefined` matches every row. */
function checked(id: unknown): string {
  if (typeof id !== 'string') throw new TypeError('chowkidar-yoga: a session id is missing.')
  return id
}

function toSession({ userId, ...row }: Row): Session {
  return { ...row, userID: userId }
}
