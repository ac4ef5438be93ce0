import type { Packages } from '../project/packages.js'
import type { App } from '../schema/app.js'
import { isUnique } from '../schema/parse.js'
import { comment, guess, recipe } from '../server/code.js'
import { chooseHashing, type Hashing, OWN_HASHING } from './hashing.js'
import { type LoginName, loginNames, newField, type PasswordPlace, passwordPlaces, widthOf } from './user-fields.js'
import { type UserState, userState } from './user-state.js'

const SECOND_FACTOR = /two_?factor|2fa|mfa|totp/i

interface Prerequisite {
  reason: string
  line: string
}

/** How an app keeps its accounts, as far as its schema and packages show. */
export interface Accounts {
  names: LoginName[]
  place: PasswordPlace
  hashing: Hashing
  state: UserState
  /** Comments on choices that could be wrong. */
  guesses: string[]
  /** What the app needs before the code can work. */
  prerequisites: Prerequisite[]
  warnings: string[]
}

export function describeAccounts(app: App, packages: Packages): Accounts {
  const { user, blocks } = app
  const prerequisites: Prerequisite[] = []
  const guesses = app.isUserGuessed ? guess(`your users are in ${user.name}.`) : []

  const places = passwordPlaces(user, blocks)
  // Which row of a list counts is more than a schema tells.
  const [found, ...others] = places.filter(({ kind }) => kind !== 'list')
  const place = found ?? { kind: 'column', model: user, field: newField(user, ['password', 'passwordHash']) }
  if (!found) {
    const [list] = places
    const otherwise = list
      ? `If the hashes are in ${labelOf(list)}, follow ${recipe('hashes-in-a-list-of-rows')}`
      : `If the hashes are elsewhere, see ${recipe('columns')}`
    prerequisites.push({
      reason: `${user.name} has no password field of text. ${otherwise}\n   Otherwise add one:`,
      line: `${place.field.name} String?`,
    })
    guesses.push(...guess(`passwords go into a new field, ${labelOf(place)}. ${otherwise}`))
  } else if (others.length > 0) {
    guesses.push(...guess(`the hashes are in ${labelOf(place)}, not in ${others.map(labelOf).join(' or ')}.`))
  }

  const names = loginNames(user)
  const warnings = names
    .filter(({ field }) => !isUnique(user, field))
    .map(({ field }) => `${user.name}.${field.name} is not unique. Users who share one cannot log in by it.`)
  if (names.length === 0) {
    const field = newField(user, ['email', 'loginEmail'])
    names.push({ argument: 'email', field })
    prerequisites.push({
      reason: `${user.name} has no username or email field. Add one (or name yours in userFields):`,
      line: `${field.name} String? @unique`,
    })
  }

  const hashing = found ? chooseHashing(found, packages) : OWN_HASHING
  const width = widthOf(place.field)
  if (width < hashing.length) {
    const problem = `${labelOf(place)} holds ${width} characters, and a new hash has ${hashing.length}.`
    warnings.push(`${problem} Nobody can register until it is wider.`)
    prerequisites.push({ reason: `${problem} Replace its native type with:`, line: `@${app.datasource}.VarChar(255)` })
  }
  if (hashing.install.length > 0) {
    const reason = 'Install what the server checks passwords with, in the package that will hold it:'
    prerequisites.push({ reason, line: `npm install ${hashing.install.join(' ')}` })
  }

  const factor = user.fields.find(({ name }) => SECOND_FACTOR.test(name))
  if (factor) {
    const warning = `The printed login asks for no second factor. If ${user.name}.${factor.name} means one, check it before you set ctx.LOGIN_USER.`
    warnings.push(warning)
    guesses.push(...comment(warning))
  }

  const state = userState(user, blocks)
  warnings.push(...hashing.warnings, ...state.warnings)
  return { names, place, hashing, state, guesses, prerequisites, warnings }
}

function labelOf({ model, field }: PasswordPlace): string {
  return `${model.name}.${field.name}`
}
