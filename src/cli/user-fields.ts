import { attribute, type Block, type Field, isUnique } from './schema.js'

// Matched without case and underscores.
const PASSWORD_NAMES = /^(?:(?:hashed|encrypted)?password(?:hash|digest)?|passwd|hash|p(?:wd?|ass)hash)$/
const EMAIL_NAMES = /^e?mail(?:address)?$/
const USERNAME_NAMES = /^(?:username|login|loginname|handle)$/
const STATE_NAMES = /^(?:is)?(?:active|enabled|disabled|banned|blocked|locked|suspended|deleted|status)(?:at)?$/

export interface Login {
  argument: 'username' | 'email'
  field: Field | undefined
}

/** What people log in with: a unique field, then one that the library knows, then a required one. */
export function loginName(user: Block): Login {
  const username = findText(user, 'username', USERNAME_NAMES)
  const email = findText(user, 'email', EMAIL_NAMES)
  const isUsable = username && (username.name === 'username' || isUnique(user, username))
  const rank = (field: Field, name: string): number =>
    (isUnique(user, field) ? 4 : 0) + (field.name === name ? 2 : 0) + (field.modifier ? 0 : 1)
  if (isUsable && (!email || rank(username, 'username') >= rank(email, 'email'))) {
    return { argument: 'username', field: username }
  }
  return { argument: 'email', field: email }
}

function findText(user: Block, name: string, others: RegExp): Field | undefined {
  const texts = user.fields.filter(
    (field) => field.type === 'String' && field.modifier !== '[]' && !attribute(field, 'ignore'),
  )
  return texts.find((field) => field.name === name) ?? texts.find((field) => others.test(plain(field.name)))
}

export function passwordField(user: Block): Field | undefined {
  return findText(user, 'password', PASSWORD_NAMES)
}

/** Fields that seem to say whether a user may log in, and that the library does not read. */
export function stateFields(user: Block): string[] {
  return user.fields
    .map(({ name }) => name)
    .filter((name) => !['isActive', 'is_active'].includes(name) && STATE_NAMES.test(plain(name)))
}

/** Fields that a new user must be given. */
export function requiredFields(user: Block): string[] {
  const hasValue = (field: Field): boolean =>
    ['default', 'updatedAt', 'relation', 'ignore'].some((name) => attribute(field, name))
  return user.fields.filter((field) => !field.modifier && !hasValue(field)).map(({ name }) => name)
}

function plain(name: string): string {
  return name.toLowerCase().replaceAll('_', '')
}
