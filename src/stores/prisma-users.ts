import { property } from '../objects.js'
import type { Users } from '../sessions/users.js'
import { settingError } from '../settings/input.js'
import { type PrismaModel, toIDColumn } from './prisma-model.js'

const MAX_SIMILAR = 500

/** The default look-ups, for those of `id`, `username` and `email` that the model has. */
export function prismaUsers(model: PrismaModel<object>, given: Users): Users {
  const { fields } = model
  const has = (name: string): boolean => !fields || Boolean(fields[name])
  if (!has('id') && !given.findByID) {
    throw settingError('users.findByID', 'is needed, because the user model has no field named id.')
  }
  const findByEmail = emailFinder(model)
  return {
    findByID: (id) => model.findUnique({ where: { id: toIDColumn(id, fields?.id?.typeName) } }),
    findByUsername: has('username')
      ? async (name) => (await withPasswords(model, await findByUsername(model, name)))[0]
      : undefined,
    findByEmail: has('email') ? async (email) => withPasswords(model, await findByEmail(email)) : undefined,
  }
}

/** A client may `omit` the password from every result. A login needs it, but it stays out of copies and JSON. */
function withPasswords(model: PrismaModel<object>, users: object[]): Promise<object[]> {
  return Promise.all(
    users.map(async (user) => {
      if ('password' in user || !model.fields?.password || !model.fields.id) return user
      const row = await model.findUnique({ where: { id: property(user, 'id') }, select: { password: true } })
      return Object.defineProperty({ ...user }, 'password', { value: row && property(row, 'password') })
    }),
  )
}

/** The name as typed, or else in the case that people mean when a keyboard chose it for them. One indexed query. */
async function findByUsername(model: PrismaModel<object>, typed: string): Promise<object[]> {
  const lower = fold(typed)
  const spellings = [typed, typed.normalize(), lower, lower.replace(/^./u, (first) => first.toUpperCase())]
  const rows = await model.findMany({ where: { username: { in: spellings } }, take: MAX_SIMILAR })
  const exact = rows.filter((row) => property(row, 'username') === typed)
  const found = exact.length > 0 ? exact : withText(rows, 'username', lower)
  return found.length === 1 ? found : []
}

/**
 * Only LIKE ignores case on every database, but it folds just ASCII on some, and Prisma leaves `%` and `_` unescaped.
 * So the query matches loosely, with `_` for each doubtful character, and the comparison here decides.
 */
function emailFinder(model: PrismaModel<object>): (email: string) => Promise<object[]> {
  // PostgreSQL needs this mode. Clients for other databases do not know it, and say so before they send anything.
  let mode: { mode?: 'insensitive' } = { mode: 'insensitive' }

  async function findSimilar(pattern: string): Promise<object[]> {
    const tried = mode
    try {
      return await model.findMany({ where: { email: { startsWith: pattern, ...tried } }, take: MAX_SIMILAR })
    } catch (error) {
      if (!tried.mode || property(error, 'name') !== 'PrismaClientValidationError') throw error
      mode = {}
      return findSimilar(pattern)
    }
  }

  return async (email) => {
    // A letter and its accents may be stored as one character or as several.
    const pattern = email
      .normalize()
      .replace(/\P{M}\p{M}+|[^ -~]|[%\\[]/gu, (text) => ([...text].length > 1 ? '%' : '_'))
    const similar = await findSimilar(pattern)
    const found = withText(similar, 'email', email)
    if (found.length > 0 || similar.length < MAX_SIMILAR) return found
    return withText(await model.findMany({ where: { email }, take: MAX_SIMILAR }), 'email', email)
  }
}

/** MySQL's collations also ignore accents and trailing spaces, which would let one name stand for another. */
function withText(rows: object[], column: string, text: string): object[] {
  return rows.filter((row) => fold(String(property(row, column))) === fold(text))
}

function fold(text: string): string {
  return text.toLowerCase().normalize()
}
