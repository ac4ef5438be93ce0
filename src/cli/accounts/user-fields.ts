import { type Block, columnName, type Field, plain, readable } from '../schema/blocks.js'

// Matched without case and underscores.
const PASSWORD_NAMES =
  /^(?:user)?(?:(?:hash(?:ed)?|(?:en)?crypted)?(?:password|passwd|pwd|pass|pw)(?:hash(?:ed)?\d*|digest|encrypted)?)$/
const HASH_NAMES = /^(?:hash|hashed|digest)$/
const SALT_NAMES = /^(?:password|pwd?)?salt$/
const EMAIL_NAMES = /^(?:user|login|primary)?e?mail(?:address)?$|^loginemail\d+$/
const USERNAME_NAMES = /^(?:username|(?:user)?login|loginname|handle)$/
const LAST_RESORT_NAMES = /^(?:name|nick(?:name)?|phone(?:number)?|mobile)$/
/** Other relations have passwords too: a mail server's, a shared link's, a pending reset's. */
const CREDENTIAL_NAMES =
  /^(?:users?|local|email|auth|password)*(?:password|credential|auth|authentication|account|login|secret|identity|identities|security|key)s?$/

/** What people log in with. */
export interface LoginName {
  argument: 'username' | 'email'
  field: Field
}

/**
 * Where the hashes are: in the user's row, in one related row, in better-auth's accounts, or in some other list.
 * `path` is how `userFields.password` names the place.
 */
export type PasswordPlace = { model: Block; field: Field; label: string; path: string } & (
  | { kind: 'column' }
  | { kind: 'relation' | 'list'; relation: Field }
  | { kind: 'accounts'; relation: Field; provider: Field; account: Field }
)

export function loginNames(user: Block, hasPassword: boolean): LoginName[] {
  const [email] = findTexts(user, EMAIL_NAMES, 'email')
  const named = findTexts(user, USERNAME_NAMES, 'username')
  const others = email ? [] : [...named, ...findTexts(user, LAST_RESORT_NAMES)]
  const username =
    named.find(({ isUnique }) => isUnique) ??
    // Beside a unique address, a username that may repeat is only for display.
    named.find(({ name }) => name === 'username' && !email?.isUnique) ??
    others.find(({ isUnique }) => isUnique) ??
    // People who have passwords log in by something, even if the schema does not keep it unique.
    (hasPassword ? others[0] : undefined)
  return [
    ...(username ? [{ argument: 'username' as const, field: username }] : []),
    ...(email ? [{ argument: 'email' as const, field: email }] : []),
  ]
}

/** The likeliest place first. better-auth leaves an older password column unused, so its accounts come before one. */
export function passwordPlaces(user: Block): PasswordPlace[] {
  const related = readable(user).flatMap((relation): PasswordPlace[] => {
    const model = relation.related
    const [field] = model ? [...passwordFields(model), ...findTexts(model, HASH_NAMES)] : []
    if (!model || !field || model === user) return []
    const hasTwin = user.fields.some((other) => other !== relation && other.type === relation.type)
    const label = field.label + (hasTwin ? ` (through ${relation.label})` : '')
    const place = { model, field, label, relation, path: `${relation.name}.${field.name}` }
    const isList = relation.modifier === '[]'
    const [[provider], [account]] = [findTexts(model, /^providerid$/), findTexts(model, /^accountid$/)]
    if (isList && provider && account) return [{ ...place, kind: 'accounts', provider, account }]
    if (![relation.name, model.name].some((name) => CREDENTIAL_NAMES.test(plain(name)))) return []
    return [{ ...place, kind: isList ? 'list' : 'relation' }]
  })
  const ofKind = (kind: string): PasswordPlace[] => related.filter((place) => place.kind === kind)
  const columns = (fields: Field[]): PasswordPlace[] => fields.map((field) => inColumn(user, field))
  return [
    ...ofKind('accounts'),
    ...columns(passwordFields(user)),
    ...ofKind('relation'),
    ...columns(findTexts(user, HASH_NAMES)),
    ...ofKind('list'),
  ]
}

export function inColumn(model: Block, field: Field): PasswordPlace {
  return { kind: 'column', model, field, label: field.label, path: field.name }
}

export function hasLogins(model: Block): boolean {
  return passwordPlaces(model).length > 0 && loginNames(model, false).length > 0
}

export function passwordFields(model: Block): Field[] {
  return findTexts(model, PASSWORD_NAMES, 'password')
}

export function saltField(model: Block): Field | undefined {
  return findTexts(model, SALT_NAMES)[0]
}

/** The text fields that fit, best first: the usual name, then other names, then the names that `@map` gives. */
function findTexts(model: Block, names: RegExp, usual?: string): Field[] {
  const texts = readable(model).filter(({ type, modifier }) => type === 'String' && modifier !== '[]')
  const byName = texts.filter(({ name }) => names.test(plain(name)))
  const byColumn = texts.filter((field) => names.test(plain(columnName(field))))
  return [...new Set([...texts.filter(({ name }) => name === usual), ...byName, ...byColumn])]
}
