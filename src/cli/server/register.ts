import type { Accounts } from '../accounts/accounts.js'
import type { LoginName } from '../accounts/user-fields.js'
import { comment, nest } from './code.js'
import { newRow, RANDOM } from './new-row.js'

const CAUTION =
  'Anybody can register. Add your rules for names and passwords. If stored names have capitals, refuse one that ' +
  'differs from them only in case, or its owner may be locked out.'

export interface Registration {
  /** Without the password. Empty if the server has no `register`. */
  parameters: { name: string; isRequired: boolean }[]
  /** The resolver, or a comment on why there is none. */
  lines: string[]
}

/** Code for the GraphQL type `User`, from the row called `row`. */
export function shownUser(names: LoginName[], row: string): string {
  if (names.every(({ argument, field }) => argument === field.name)) return row
  return `({ ${names.map(({ argument, field }) => `${argument}: ${row}.${field.name}`).join(', ')} })`
}

/** The `register` mutation. `users` is code for the user model on the client. */
export function registration({ user, id, names, state, hashing, place }: Accounts, users: string): Registration {
  const none = (why: string): Registration => ({ parameters: [], lines: comment(`There is no register: ${why}.`) })
  const shared = names.find(({ field }) => !field.isUnique)
  if (shared) return none(`${shared.field.label} is not unique, so a newcomer could take one and lock its owner out`)

  // An account needs one name to log in by, even where every column is optional.
  const needed = names.some(({ field }) => !field.modifier) ? undefined : names.at(-1)
  const isRequired = (name: LoginName): boolean => !name.field.modifier || name === needed
  const given = new Map(
    names.map((name) => [name.field.name, `args.${name.argument}${isRequired(name) ? '' : '?'}.trim().toLowerCase()`]),
  )
  const variables = hashing.saltColumn ? ['salt'] : []
  const unknown: string[] = []
  const secrets = place.kind === 'column' ? given : new Map<string, string>()
  secrets.set(place.field.name, hashing.create)
  if (hashing.saltColumn) secrets.set(hashing.saltColumn, 'salt')
  if (place.kind === 'accounts') {
    // better-auth looks for the account whose accountId is the user's id.
    if (id.type !== 'String') unknown.push(place.account.label)
    variables.push('id')
    given.set(id.name, 'id')
    secrets.set(place.provider.name, "'credential'").set(place.account.name, 'id')
  }
  if (place.kind !== 'column') {
    const related = newRow(place.model, secrets, user)
    unknown.push(...related.unknown)
    given.set(place.relation.name, nest('{', nest('create: {', related.lines), '}').join('\n'))
  }
  const row = newRow(user, new Map([...given, ...state.values]))
  unknown.push(...row.unknown)
  if (unknown.length > 0) return none(`only you know what ${unknown.join(', ')} should be for a new user`)

  const barredBy = state.waitsFor.join(' and ')
  const body = [
    ...variables.map((name) => `const ${name} = ${RANDOM}`),
    ...nest(`const user = await ${users}.create({`, nest('data: {', row.lines), '})'),
    ...(barredBy
      ? comment(`No ctx.LOGIN_USER = user: the default of ${barredBy} bars a new user.`)
      : ['ctx.LOGIN_USER = user']),
    `return ${shownUser(names, 'user').replace(/^\((.*)\)$/, '$1')}`,
  ]
  return {
    parameters: [
      ...names.map((name) => ({ name: name.argument, isRequired: isRequired(name) })),
      ...row.asked.map((name) => ({ name, isRequired: true })),
    ],
    lines: [...comment(CAUTION), ...nest('register: issueTokensOnLogin(async (_, args, ctx) => {', body, '}),')],
  }
}
