import { omittedColumns } from '../../stores/prisma/client.js'
import { type PrismaModel, toIDColumn } from '../../stores/prisma/model.js'
import { isUserID } from '../../tokens/identity.js'
import { type MaybePromise, property } from '../../util/objects.js'

/**
 * Reads the columns that a user object lacks, as under a client's global `omit`. Their values are kept beside the
 * object, so the app sees only what it asked for.
 */
export class UserColumns {
  readonly #model: PrismaModel<object>
  readonly #omitted: string[]
  readonly #hidden = new WeakMap<object, object>()
  /** Asked for in every query. It grows by the columns that `evaluate` finds missing. */
  readonly #needed = new Set(['id', 'isActive', 'is_active'])

  constructor(model: PrismaModel<object>) {
    this.#model = model
    this.#omitted = omittedColumns(model)
  }

  get(user: object, column: string): unknown {
    const value = property(user, column)
    return value === undefined ? property(this.#hidden.get(user), column) : value
  }

  /** A copy of the user without this field, which `get` still gives. */
  hide(row: object, field: string): object {
    const user = { ...row }
    Reflect.deleteProperty(user, field)
    this.#hidden.set(user, { ...this.#hidden.get(row), [field]: property(row, field) })
    return user
  }

  async findByID(id: unknown, columns: string[] = [], query: object = {}): Promise<object | null> {
    const find = async (omit: object): Promise<object[]> => {
      const row = await this.#model.findUnique({ where: this.#whereID(id), ...query, ...omit })
      return row ? [row] : []
    }
    return (await this.#find(find, columns))[0] ?? null
  }

  findMany(query: object, columns: string[]): Promise<object[]> {
    return this.#find((omit) => this.#model.findMany({ ...query, ...omit }), columns)
  }

  /**
   * The answer of `read` for the whole user. If it reads a missing column, that is fetched and it is asked again.
   * A user that `mayBeForeign` to this table can lack any of its columns, so only the omitted ones count as missing.
   */
  async evaluate<Result>(
    user: object,
    read: (user: object) => MaybePromise<Result>,
    mayBeForeign = false,
  ): Promise<Result> {
    const columns = mayBeForeign ? this.#omitted : Object.keys(this.#model.fields ?? {})
    const absent = columns.filter((column) => property(user, column) === undefined)
    if (absent.length === 0) return read(user)

    // Not stored: an object that the app keeps and hands over again must not be judged by old values.
    let fetched = {}
    for (;;) {
      const missed = new Set<string>()
      const view = withColumns(user, absent, (column) => {
        const value = column in fetched ? property(fetched, column) : this.get(user, column)
        if (value === undefined && !(column in fetched)) missed.add(column)
        return value
      })
      try {
        const result = await read(view)
        if (missed.size === 0) return result
      } catch (error) {
        if (missed.size === 0) throw error
      }
      for (const column of missed) this.#needed.add(column)
      fetched = { ...fetched, ...(await this.#fetch(user, [...missed])) }
    }
  }

  async #find(find: (omit: object) => Promise<object[]>, columns: string[]): Promise<object[]> {
    const hidden = this.#omitted.filter((column) => this.#needed.has(column) || columns.includes(column))
    const rows = await find(hidden.length > 0 ? { omit: toRecord(hidden, () => false) } : {})
    return Promise.all(
      rows.map(async (row) => {
        // A client extension can remove columns too.
        const missing = columns.filter((column) => this.#model.fields?.[column] && property(row, column) === undefined)
        if (hidden.length + missing.length === 0) return row
        const user = { ...row }
        for (const column of hidden) Reflect.deleteProperty(user, column)
        const fetched = missing.length > 0 ? await this.#fetch(row, missing) : {}
        this.#hidden.set(user, { ...toRecord(hidden, (column) => property(row, column)), ...fetched })
        return user
      }),
    )
  }

  /** The values are undefined for a user without a row, such as one whose transaction is still open. */
  async #fetch(user: object, columns: string[]): Promise<object> {
    const id = this.get(user, 'id')
    const canFetch = this.#model.fields?.id && isUserID(id)
    const omitted = columns.find((column) => this.#omitted.includes(column))
    if (!canFetch && omitted) {
      throw new TypeError(
        `chowkidar-yoga: a user lacks ${omitted}, which the Prisma client omits. Find users with omit: { ${omitted}: false }.`,
      )
    }
    const select = toRecord(columns, () => true)
    const row = canFetch ? await this.#model.findUnique({ where: this.#whereID(id), select }) : null
    return toRecord(columns, (column) => property(row, column))
  }

  #whereID(id: unknown): object {
    return { id: toIDColumn(id, this.#model.fields?.id?.typeName) }
  }
}

function toRecord(columns: string[], valueFor: (column: string) => unknown): object {
  return Object.fromEntries(columns.map((column) => [column, valueFor(column)]))
}

/** The user as if it had these columns too. The target is a stand-in, because a frozen one could gain nothing. */
function withColumns(user: object, columns: string[], valueFor: (column: string) => unknown): object {
  return new Proxy(Object.create(Object.getPrototypeOf(user)), {
    get(_, key) {
      if (typeof key === 'string' && columns.includes(key)) return valueFor(key)
      const value = property(user, key)
      // A method may use private fields, which a proxy does not have.
      return typeof value === 'function' && key !== 'constructor' ? value.bind(user) : value
    },
    has: (_, key) => key in user || (typeof key === 'string' && columns.includes(key) && valueFor(key) !== undefined),
    ownKeys: () => Reflect.ownKeys(user),
    getOwnPropertyDescriptor(_, key) {
      const descriptor = Reflect.getOwnPropertyDescriptor(user, key)
      return descriptor && { ...descriptor, configurable: true }
    },
  })
}
