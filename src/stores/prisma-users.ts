import { property } from '../objects.js'
import { rereaders } from '../sessions/reread.js'
import { isActive, type Users } from '../sessions/users.js'
import { settingError } from '../settings/input.js'
import { UserColumns } from './prisma-columns.js'
import type { PrismaModel } from './prisma-model.js'

const MAX_SIMILAR = 500

/**
 * The default look-ups, for those of `id`, `username` and `email` that the model has. `isActive` is the given one, or
 * else the usual rule, but it sees the columns that a user object lacks.
 */
export function prismaUsers(model: PrismaModel<object>, given: Users): Users {
  const { fields } = model
  const has = (name: string): boolean => !fields || Boolean(fields[name])
  if (!has('id') && !given.findByID) {
    throw settingError('users.findByID', 'is needed, because the user model has no field named id.')
  }
  const columns = new UserColumns(model)
  const findByEmail = emailFinder(columns)

  /** A login and the app's `checkPassword` need the id and the hash. If omitted, they stay out of copies and JSON. */
  function forLogin(user: object): object {
    for (const column of ['id', 'password']) {
      const value = columns.get(user, column)
      if (property(user, column) !== value) Object.defineProperty(user, column, { value })
    }
    const id = property(user, 'id')
    if (id === undefined || !has('id')) return user
    rereaders.set(user, async () => {
      const current = await columns.findByID(id, ['password'])
      return current && forLogin(current)
    })
    return user
  }

  return {
    findByID: (id) => columns.findByID(id),
    findByUsername: has('username')
      ? async (name) => (await findByUsername(columns, name)).map(forLogin)[0]
      : undefined,
    findByEmail: has('email') ? async (email) => (await findByEmail(email)).map(forLogin) : undefined,
    isActive: (user) => columns.evaluate(user, (whole) => isActive(given, whole)),
  }
}

/** The name as typed, or else in the case that people mean when a keyboard chose it for them. One indexed query. */
async function findByUsername(columns: UserColumns, typed: string): Promise<object[]> {
  const lower = fold(typed)
  const spellings = [typed, typed.normalize(), lower, lower.replace(/^./u, (first) => first.toUpperCase())]
  const rows = await findBy(columns, 'username', { in: spellings })
  const exact = rows.filter((row) => columns.get(row, 'username') === typed)
  const found = exact.length > 0 ? exact : withText(columns, rows, 'username', lower)
  return found.length === 1 ? found : []
}

/**
 * Only LIKE ignores case on every database, but it folds just ASCII on some, and Prisma leaves `%` and `_` unescaped.
 * So the query matches loosely, with `_` for each doubtful character, and the comparison here decides.
 */
function emailFinder(columns: UserColumns): (email: string) => Promise<object[]> {
  // PostgreSQL needs this mode. Clients for other databases do not know it, and say so before they send anything.
  let mode: { mode?: 'insensitive' } = { mode: 'insensitive' }

  async function findSimilar(pattern: string): Promise<object[]> {
    const tried = mode
    try {
      return await findBy(columns, 'email', { startsWith: pattern, ...tried })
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
    const found = withText(columns, similar, 'email', email)
    if (found.length > 0 || similar.length < MAX_SIMILAR) return found
    return withText(columns, await findBy(columns, 'email', email), 'email', email)
  }
}

function findBy(columns: UserColumns, column: string, filter: string | object): Promise<object[]> {
  return columns.findMany({ where: { [column]: filter }, take: MAX_SIMILAR }, [column, 'password'])
}

/** MySQL's collations also ignore accents and trailing spaces, which would let one name stand for another. */
function withText(columns: UserColumns, rows: object[], column: string, text: string): object[] {
  return rows.filter((row) => fold(String(columns.get(row, column))) === fold(text))
}

function fold(text: string): string {
  return text.toLowerCase().normalize()
}
