import { attribute, type Block, type Field, isUnique, nameArgument } from '../schema/parse.js'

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

/** Where the hashes are: in the user's row, in one related row, in better-auth's accounts, or in some other list. */
export type PasswordPlace =
  | { kind: 'column'; model: Block; field: Field }
  | { kind: 'relation' | 'list'; model: Block; field: Field; relation: Field }
  | { kind: 'accounts'; model: Block; field: Field; relation: Field; provider: Field; account: Field }

export function loginNames(user: Block): LoginName[] {
  const email = findText(user, EMAIL_NAMES, 'email')
  const unique = { ...user, fields: user.fields.filter((field) => isUnique(user, field)) }
  const named = findText(unique, USERNAME_NAMES, 'username') ?? findText(user, USERNAME_NAMES, 'username')
  // Beside a unique address, a username that may repeat is only for display.
  const isLogin = named && (isUnique(user, named) || (named.name === 'username' && !(email && isUnique(user, email))))
  const lastResort = texts(user).find((field) => LAST_RESORT_NAMES.test(plain(field.name)) && isUnique(user, field))
  const username = isLogin ? named : email ? undefined : lastResort
  return [
    ...(username ? [{ argument: 'username' as const, field: username }] : []),
    ...(email ? [{ argument: 'email' as const, field: email }] : []),
  ]
}

/** The likeliest place first. better-auth leaves an older password column unused, so its accounts come before one. */
export function passwordPlaces(user: Block, blocks: Block[]): PasswordPlace[] {
  const related = readable(user).flatMap((relation): PasswordPlace[] => {
    const model = blocks.find(({ kind, name }) => kind === 'model' && name === relation.type)
    const field = model && (findText(model, PASSWORD_NAMES, 'password') ?? findText(model, HASH_NAMES))
    if (!model || !field || model === user) return []
    const isList = relation.modifier === '[]'
    const [provider, account] = [findText(model, /^providerid$/), findText(model, /^accountid$/)]
    if (isList && provider && account) return [{ kind: 'accounts', model, field, relation, provider, account }]
    if (![relation.name, model.name].some((name) => CREDENTIAL_NAMES.test(plain(name)))) return []
    return [{ kind: isList ? 'list' : 'relation', model, field, relation }]
  })
  const ofKind = (kind: string): PasswordPlace[] => related.filter((place) => place.kind === kind)
  const column = (field: Field | undefined): PasswordPlace[] => (field ? [{ kind: 'column', model: user, field }] : [])
  return [
    ...ofKind('accounts'),
    ...column(findText(user, PASSWORD_NAMES, 'password')),
    ...ofKind('relation'),
    ...column(findText(user, HASH_NAMES)),
    ...ofKind('list'),
  ]
}

export function saltField(model: Block): Field | undefined {
  return findText(model, SALT_NAMES)
}

/** An optional text field that Prisma would accept in this model, under the first of these names that is free. */
export function newField(model: Block, names: [string, string]): Field {
  const taken = model.fields.flatMap((field) => [field.name, columnName(field)]).map((name) => name.toLowerCase())
  let name = names[0]
  for (let count = 1; taken.includes(name.toLowerCase()); count++) name = names[1] + (count > 1 ? count : '')
  return { name, type: 'String', modifier: '?', attributes: [], start: 0, typeStart: 0, end: 0 }
}

/** The most characters that a text column holds, where its native type says so. */
export function widthOf(field: Field): number {
  const native = field.attributes.find(({ name }) => /\.(?:Var)?Char$/.test(name))
  return Number(native?.args[0] ?? Infinity)
}

/** The fields that the Prisma client has. */
export function readable(model: Block): Field[] {
  return model.fields.filter((field) => !attribute(field, 'ignore'))
}

export function plain(name: string): string {
  return name.toLowerCase().replaceAll('_', '')
}

function findText(model: Block, names: RegExp, usual?: string): Field | undefined {
  const fields = texts(model)
  return (
    fields.find(({ name }) => name === usual) ??
    fields.find(({ name }) => names.test(plain(name))) ??
    fields.find((field) => names.test(plain(columnName(field))))
  )
}

function texts(model: Block): Field[] {
  return readable(model).filter(({ type, modifier }) => type === 'String' && modifier !== '[]')
}

function columnName(field: Field): string {
  return nameArgument(field, 'map')?.slice(1, -1) ?? field.name
}
