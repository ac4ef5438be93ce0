import { storedHash, type UserFields } from '../users/users.js'
import { isObject, property } from '../util/objects.js'

/** The values in a user's record that could be a password hash, by path. A list's items share one path. */
export type Snapshot = Map<string, string[]>

const MAX_DEPTH = 4
const MAX_VALUES = 10_000

const NAMES_A_HASH = /pass|pwd|hash|digest|secret|credential/i
/** Checking such a value often spends it, so it must not be checked twice. */
const ONE_TIME = /otp|code|token|nonce|one_?time/i

/** For the built-in check, which reads one column. */
export function passwordSnapshot(user: object, fields: UserFields): Snapshot {
  const hash = storedHash(user, fields)
  return new Map(hash === undefined ? [] : [[`.${fields.password.join('.')}`, typeof hash === 'string' ? [hash] : []]])
}

/** For an app's own check, whose hash may be any text or bytes named like one, in the record or its included relations. */
export function recordSnapshot(user: object, fields: UserFields): Snapshot {
  const snapshot = passwordSnapshot(user, fields)
  const seen = new Set<object>()
  // Breadth first, so that a long relation cannot push the user's own columns past the limit.
  const queue: [value: unknown, path: string, depth: number][] = [[user, '', 0]]
  for (const [value, path, depth] of queue) {
    const texts = snapshot.get(path) ?? []
    if (NAMES_A_HASH.test(path) && !ONE_TIME.test(path)) snapshot.set(path, texts)
    if (typeof value === 'string') texts.push(value)
    else if (value instanceof Uint8Array) texts.push(Buffer.from(value).toString('base64'))
    else if (isObject(value) && depth < MAX_DEPTH && !seen.has(value)) {
      seen.add(value)
      for (const key of Object.getOwnPropertyNames(value).slice(0, MAX_VALUES - queue.length)) {
        queue.push([property(value, key), Array.isArray(value) ? path : `${path}.${key}`, depth + 1])
      }
    }
  }
  return snapshot
}

/** Where a hash may have been set, replaced or removed. */
export function changedPaths(before: Snapshot, after: Snapshot): string[] {
  return [...new Set([...before.keys(), ...after.keys()])].filter(
    (path) => hasMore(after, before, path) || hasMore(before, after, path),
  )
}

/** Whether `snapshot` has all of these paths, with the values that `other` has. */
export function agreesOn(paths: string[], snapshot: Snapshot, other: Snapshot): boolean {
  return paths.every((path) => snapshot.has(path) && !hasMore(snapshot, other, path) && !hasMore(other, snapshot, path))
}

function hasMore(snapshot: Snapshot, other: Snapshot, path: string): boolean {
  const known = new Set(other.get(path))
  return (snapshot.get(path) ?? []).some((text) => !known.has(text))
}
