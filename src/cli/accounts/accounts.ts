import { type Advice, recipe } from '../advice.js'
import type { Packages } from '../project/packages.js'
import { type App, type Block, columnName, type Field, firstFree } from '../schema/blocks.js'
import { chooseHashing, type Hashing } from './hashing.js'
import {
  hasLogins,
  inColumn,
  type LoginName,
  loginNames,
  type PasswordPlace,
  passwordFields,
  passwordPlaces,
} from './user-fields.js'
import { type UserState, userState } from './user-state.js'

const SECOND_FACTOR = /two_?factor|2fa|mfa|totp/i
const IF_SHARED = {
  username: 'Users who share one cannot log in by it.',
  email:
    'A twin without a password does no harm, but active users who share one and have passwords get EMAIL_NOT_UNIQUE.',
}

/** An app, and how it keeps its accounts, as far as its schema and packages show. */
export interface Accounts extends App {
  names: LoginName[]
  place: PasswordPlace
  hashing: Hashing
  state: UserState
}

export function describeAccounts(app: App, packages: Packages, advice: Advice): Accounts {
  const { user, models } = app
  const rivals = models.filter((model) => model !== user && hasLogins(model))
  const flags = rivals.map(({ name }) => `--user-model ${name}`).join(' or ')
  const otherwise = `Other models have logins too. To use one, remove RefreshToken and its relation, and give ${flags}.`
  advice.choose(`Users: ${user.name}.${flags && ` ${otherwise}`}`)

  const place = choosePlace(app, advice)
  const hasPassword = place.model.fields.includes(place.field)
  const names = chooseNames(user, hasPassword, advice)
  const hashing = chooseHashing(app, place, hasPassword ? packages : undefined, advice)
  const used = [place.field.name, hashing.saltColumn, ...names.map(({ field }) => field.name)]
  const state = userState(user, used, advice)

  const factor = user.fields.find(({ name }) => SECOND_FACTOR.test(name))?.label
  const check = `If ${factor} means one, give jwtAuth the option secondFactor.`
  if (factor) advice.caution(`The printed login asks for no second factor. ${check}`)
  return { ...app, names, place, hashing, state }
}

function choosePlace({ user, models }: App, advice: Advice): PasswordPlace {
  const places = passwordPlaces(user)
  // Which row of a list counts is more than a schema tells.
  const found = places.find(({ kind }) => kind !== 'list')
  const place = found ?? inColumn(user, newField(user, 'password', 'passwordHash'))
  const others = places.filter((other) => other !== place)
  const labels = others.map(({ label }) => label).join(' or ')

  if (!found) {
    const otherwise = labels
      ? `If the hashes are in ${labels}, follow ${recipe('hashes-in-a-list-of-rows')}`
      : `If the hashes are elsewhere, see ${recipe('columns')}`
    const reason = `${user.name} has no password field of text. ${otherwise}\n   Otherwise add one:`
    advice.step(reason, [`${place.field.name} String?`])
    advice.guess(`passwords go into a new field, ${place.label}. ${otherwise}`)
  } else if (labels) {
    advice.guess(`the hashes are in ${place.label}, not in ${labels}.`)
    const risk = `Logins check ${place.label}, not ${labels}. If that column is left over, old passwords log in.`
    const ways = others.map((other) =>
      other.kind === 'column' || other.kind === 'relation'
        ? `For ${other.label}, set userFields: { password: '${other.path}' } and give no findBy look-up.`
        : `For ${other.label}, follow ${recipe('hashes-in-a-list-of-rows')}`,
    )
    advice.warnings.push([`${risk} Use the one that your app writes when a password changes.`, ...ways].join('\n'))
  }

  const candidates = new Set([...places.map(({ field }) => field), ...models.flatMap(passwordFields)])
  const unused = [...candidates].filter((field) => field !== place.field).map(({ label }) => label)
  advice.choose(`Password hash: ${place.label}.${unused.length > 0 ? ` Not used: ${unused.join(', ')}.` : ''}`)
  return place
}

function chooseNames(user: Block, hasPassword: boolean, advice: Advice): LoginName[] {
  const names = loginNames(user, hasPassword)
  for (const { argument, field } of names) {
    if (!field.isUnique) advice.warnings.push(`${field.label} is not unique. ${IF_SHARED[argument]}`)
  }
  if (names.length === 0) {
    const field = { ...newField(user, 'email', 'loginEmail'), isUnique: true }
    names.push({ argument: 'email', field })
    const reason = `${user.name} has no username or email field. Add one (or name yours in userFields):`
    advice.step(reason, [`${field.name} String? @unique`])
  }
  const labels = names.map(({ field }) => field.label).join(' or ')
  advice.choose(`Login name: ${labels}. For another column, see ${recipe('columns')}`)
  return names
}

/** An optional text field that Prisma would accept in this model. */
function newField(model: Block, wanted: string, fallback: string): Field {
  const taken = model.fields.flatMap((field) => [field.name, columnName(field)]).map((name) => name.toLowerCase())
  const name = firstFree(wanted, fallback, (each) => taken.includes(each.toLowerCase()))
  const label = `${model.name}.${name}`
  return { name, label, type: 'String', modifier: '?', attributes: [], start: 0, typeStart: 0, end: 0 }
}
