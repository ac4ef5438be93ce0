import { type MaybePromise, property } from '../objects.js'
import { checkFunction, checkKeys } from '../settings/input.js'
import type { UserID } from '../tokens/identity.js'

type Found<User> = MaybePromise<User | null | undefined>

/** How the library reads the app's users. Each user needs an `id` property. */
export interface Users<User = object, ID = UserID> {
  findByID?(id: ID): Found<User>
  findByUsername?(username: string): Found<User>
  /** Receives the address in lower case, and should ignore case. A list may hold several users with one address. */
  findByEmail?(email: string): Found<User | readonly User[]>
  isActive?(user: User): MaybePromise<boolean>
  checkPassword?(user: User, password: string): MaybePromise<boolean>
}

export const USER_METHODS = ['findByID', 'findByUsername', 'findByEmail', 'isActive', 'checkPassword'] as const

/** The app's functions over the defaults. */
export function resolveUsers(given: Users, defaults: Users): Users {
  // A repository class has more members than ours, so only a plain object is checked for misspellings.
  if (typeof given !== 'object' || Object.getPrototypeOf(given) === Object.prototype)
    checkKeys('users', given, USER_METHODS)
  const entries = USER_METHODS.map((name) => {
    checkFunction(`users.${name}`, given[name])
    // A default `isActive` calls the app's own, with the columns that the user object lacks.
    if (name === 'isActive' && defaults.isActive) return [name, defaults.isActive]
    return [name, given[name]?.bind(given) ?? defaults[name]]
  })
  return Object.fromEntries(entries)
}

export async function isActive(users: Users, user: object): Promise<boolean> {
  if (users.isActive) return Boolean(await users.isActive(user))
  return ['isActive', 'is_active'].every((name) => property(user, name) === undefined || property(user, name))
}

export async function findActiveUser(users: Users, id: UserID): Promise<object | null> {
  try {
    const user = await users.findByID?.(id)
    return user && (await isActive(users, user)) ? user : null
  } catch (error) {
    // This is how Prisma's `findUniqueOrThrow` says "no such user". It is no outage.
    if (property(error, 'code') === 'P2025') return null
    throw error
  }
}
