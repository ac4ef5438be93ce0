import type { Accounts } from '../accounts/accounts.js'
import type { LoginName } from '../accounts/user-fields.js'
import type { App } from '../schema/app.js'
import { comment, nest } from './code.js'
import { type NewRow, newRow, RANDOM } from './new-row.js'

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
export function registration(app: App, accounts: Accounts, users: string): Registration {
  const { names, state, hashing, place } = accounts
  // An account needs one name to log in by, even where every column is optional.
  const needed = names.some(({ field }) => !field.modifier) ? undefined : names.at(-1)
  const isRequired = (name: LoginName): boolean => !name.field.modifier || name === needed
  const given = new Map(
    names.map((name) => [name.field.name, `args.${name.argument}${isRequired(name) ? '' : '?'}.trim().toLowerCase()`]),
  )

  const variables: string[] = []
  const unknown: string[] = []
  const secrets = new Map([[place.field.name, hashing.create]])
  if (hashing.saltColumn) {
    variables.push('salt')
    secrets.set(hashing.saltColumn, 'salt')
  }
  if (place.kind === 'accounts') {
    // better-auth looks for the account whose accountId is the user's id.
    if (app.id.type !== 'String') unknown.push(`${place.model.name}.${place.account.name}`)
    variables.push('id')
    given.set(app.id.name, 'id')
    secrets.set(place.provider.name, "'credential'").set(place.account.name, 'id')
  }
  if (place.kind === 'column') {
    for (const [name, value] of secrets) given.set(name, value)
  } else {
    const related = newRow(place.model, app.blocks, secrets, app.user)
    unknown.push(...related.unknown)
    given.set(place.relation.name, nest('{', nest('create: {', related.lines), '}').join('\n'))
  }

  const row = newRow(app.user, app.blocks, new Map([...given, ...state.values]))
  unknown.push(...row.unknown)
  if (unknown.length > 0) {
    const reason = `There is no register: only you know what ${unknown.join(', ')} should be for a new user.`
    return { parameters: [], lines: comment(reason) }
  }
  const parameters = [
    ...names.map((name) => ({ name: name.argument, isRequired: isRequired(name) })),
    ...row.asked.map((name) => ({ name, isRequired: true })),
  ]
  return { parameters, lines: resolver(accounts, users, variables, row) }
}

function resolver({ names, state }: Accounts, users: string, variables: string[], row: NewRow): string[] {
  const logsIn = state.waitsFor.length === 0
  return [
    ...comment(
      'Anybody can register. Add your rules for names and passwords. If stored names have capitals, refuse one ' +
        'that differs from them only in case, or its owner may be locked out.',
    ),
    ...nest(
      'register: issueTokensOnLogin(async (_, args, ctx) => {',
      [
        ...variables.map((name) => `const ${name} = ${RANDOM}`),
        ...nest(`const user = await ${users}.create({`, nest('data: {', row.lines), '})'),
        ...(logsIn
          ? ['ctx.LOGIN_USER = user']
          : comment(`No ctx.LOGIN_USER = user: the default of ${state.waitsFor.join(' and ')} bars a new user.`)),
        `return ${shownUser(names, 'user').replace(/^\((.*)\)$/, '$1')}`,
      ],
      '}),',
    ),
  ]
}
