export type MaybePromise<Value> = Value | PromiseLike<Value>

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

/** A field of something that came from outside, which may be no object at all. */
export function property(value: unknown, key: PropertyKey): unknown {
  return value === null || value === undefined ? undefined : (value as Record<PropertyKey, unknown>)[key]
}

export function hasMethods(value: unknown, methods: readonly string[]): boolean {
  return methods.every((method) => typeof property(value, method) === 'function')
}

/** Prisma's promises are not instances of `Promise`. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof property(value, 'then') === 'function'
}
