import { type Advice, recipe } from '../advice.js'
import type { Dependencies, Packages } from '../project/packages.js'
import { type App, widthOf } from '../schema/blocks.js'
import { nest } from '../server/code.js'
import { BCRYPTJS, BETTER_AUTH, HASHERS, type Hasher } from './hashers.js'
import { type PasswordPlace, saltField } from './user-fields.js'

const REDWOOD = /^@(?:redwoodjs|cedarjs)\/(?:auth-dbauth-)?api$/
// A framework may hash with a package that the app does not list.
const UNLISTED =
  'If the table has users, look at a stored hash. If it starts with $2, run `npm install bcryptjs`; if with $argon2, ' +
  '`npm install argon2`. Then run init again, and it prints the verifyHash that they need.'

/** The parts of the printed code that check and make hashes. */
export interface Hashing {
  format: string
  imports: string[]
  /** For `users`. */
  lines: string[]
  /** Code for a new user's hash, and its length. */
  create: string
  length: number
  /** The column for the `salt` that `create` uses. */
  saltColumn?: string
}

const OWN: Hashing = {
  format: 'hashPassword',
  imports: [],
  lines: [],
  create: 'await hashPassword(args.password)',
  length: 88,
}

/** How the hashes were made, going by the column's width and the app's `packages`, which a new column needs none of. */
export function chooseHashing(app: App, place: PasswordPlace, packages: Packages | undefined, advice: Advice): Hashing {
  const hashing = (packages && (forRedwood(place, packages, advice) ?? fromLibraries(place, packages, advice))) ?? OWN
  const isUnlisted = packages && hashing === OWN
  advice.choose(`Hash format: ${hashing.format}.${isUnlisted ? ` ${UNLISTED}` : ''}`)
  if (isUnlisted) {
    advice.guess(
      `${place.label} holds what hashPassword returns, as package.json lists no hashing library that init knows. ` +
        `If not, see ${recipe(saltField(place.model) ? 'a-salt-in-its-own-column' : 'hashes')}`,
    )
  }

  const width = widthOf(place.field)
  const holds = `${place.label} holds ${width} characters`
  if (width < hashing.length) {
    const problem = `${holds}, and a new hash has ${hashing.length}.`
    advice.warnings.push(`${problem} Nobody can register until it is wider.`)
    advice.step(`${problem} Replace its native type with:`, [`@${app.datasource}.VarChar(255)`])
  } else if (width < OWN.length) {
    advice.caution(`${holds}. Widen it before you use hashPassword or rehashPasswords, which need ${OWN.length}.`)
  }
  return hashing
}

function fromLibraries(place: PasswordPlace, { own, others }: Packages, advice: Advice): Hashing | undefined {
  const width = widthOf(place.field)
  const near = listedIn(own)
  const found = near.length > 0 ? near : listedIn(others)
  if (place.kind === 'accounts') found.unshift({ ...BETTER_AUTH, reason: "these are better-auth's tables" })
  if (found.length === 0 && width >= BCRYPTJS.length && width < OWN.length) {
    found.push({ ...BCRYPTJS, reason: `it has room for ${width} characters` })
  }
  const maker = found.find(({ length }) => length <= width) ?? found[0]
  if (!maker) return undefined

  const format = found.map((each) => each.format).join(' or ')
  const which = found.length > 1 ? ` New users get ${maker.format}.` : ''
  advice.guess(`${place.label} holds ${format}, because ${found.map(({ reason }) => reason).join(' and ')}.${which}`)
  const missing = [...new Set(found.map(({ library }) => library))].filter((library) => !own.has(library))
  const reason = 'Install what the server checks passwords with, in the package that will hold it:'
  if (missing.length > 0) advice.step(reason, [`npm install ${missing.join(' ')}`])

  const branches = found.map(({ recognise, verify }) => `if (${recognise}) return ${verify}`)
  const lines =
    found.length > 1
      ? nest('verifyHash: (password, hash) => {', [...branches, 'return false'])
      : [`verifyHash: (password, hash) => ${maker.recognise} && ${maker.verify},`]
  return { ...maker, format, imports: found.map(({ importLine }) => importLine), lines }
}

function listedIn(dependencies: Dependencies): (Hasher & { reason: string })[] {
  const found = HASHERS.flatMap((hasher) => {
    const sign = (hasher.signs ?? [hasher.library]).find((name) => dependencies.has(name))
    return sign ? [{ ...hasher, reason: `${dependencies.get(sign)} lists ${sign}` }] : []
  })
  return found.filter(({ format }, at) => found.findIndex((other) => other.format === format) === at)
}

/** dbAuth keeps the salt in a column of its own, which `verifyHash` would not see. */
function forRedwood(place: PasswordPlace, { own, others }: Packages, advice: Advice): Hashing | undefined {
  const salt = place.kind === 'column' && saltField(place.model)
  if (!salt || ![...own.keys(), ...others.keys()].some((name) => REDWOOD.test(name))) return undefined
  advice.guess(`${place.label} holds the hashes of Redwood's dbAuth.`)
  return {
    format: "Redwood's dbAuth",
    imports: ["import { pbkdf2Sync, scrypt, scryptSync, timingSafeEqual } from 'node:crypto'"],
    lines: `checkPassword: (user, password) =>
  new Promise((resolve, reject) => {
    const [hex, ...costs] = (user.${place.field.name} ?? '').split('|')
    const stored = Buffer.from(hex, 'hex')
    const salt = user.${salt.name} ?? ''
    const [N = 16384, r = 8, p = 1] = costs.map(Number)
    scrypt(password.normalize(), salt, 32, { N, r, p, maxmem: 2 ** 28 }, (error, key) => {
      if (error) return reject(error)
      // A hash without costs may be from before dbAuth used scrypt.
      const keys = costs.length > 0 ? [key] : [key, pbkdf2Sync(password, salt, 1, 32, 'sha1')]
      resolve(stored.length === 32 && keys.some((each) => timingSafeEqual(each, stored)))
    })
  }),`.split('\n'),
    create: "scryptSync(args.password.normalize(), salt, 32).toString('hex') + '|16384|8|1'",
    length: 74,
    saltColumn: salt.name,
  }
}
