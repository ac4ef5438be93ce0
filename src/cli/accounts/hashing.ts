import type { Dependencies, Packages } from '../project/packages.js'
import { comment, guess, nest, recipe } from '../server/code.js'
import { BCRYPTJS, BETTER_AUTH, HASHERS, type Hasher, REDWOOD_CREATE, REDWOOD_SIGNS, redwoodCheck } from './hashers.js'
import { type PasswordPlace, saltField, widthOf } from './user-fields.js'

const OWN_HASH_LENGTH = 88

/** The parts of the printed code that check and make hashes. */
export interface Hashing {
  imports: string[]
  /** Packages that the code imports and the app lacks. */
  install: string[]
  /** For `users`. */
  lines: string[]
  /** Code for a new user's hash, and its length. */
  create: string
  length: number
  /** The column for the `salt` that `create` uses. */
  saltColumn?: string
  warnings: string[]
}

export const OWN_HASHING: Hashing = {
  imports: [],
  install: [],
  lines: [],
  create: 'await hashPassword(args.password)',
  length: OWN_HASH_LENGTH,
  warnings: [],
}

/** How the hashes in `place` were made, going by the app's packages and the column's width. */
export function chooseHashing(place: PasswordPlace, packages: Packages): Hashing {
  const column = `${place.model.name}.${place.field.name}`
  const salt = saltField(place.model)
  const isRedwood = REDWOOD_SIGNS.some((name) => packages.own.has(name) || packages.others.has(name))
  if (isRedwood && salt && place.kind === 'column') {
    return {
      ...OWN_HASHING,
      imports: ["import { pbkdf2Sync, scrypt, scryptSync, timingSafeEqual } from 'node:crypto'"],
      lines: [
        ...guess(`${column} holds the hashes of Redwood's dbAuth.`),
        ...redwoodCheck(place.field.name, salt.name),
      ],
      create: REDWOOD_CREATE,
      length: 74,
      saltColumn: salt.name,
    }
  }

  const width = widthOf(place.field)
  const hashing = fromLibraries(place, packages, width) ?? {
    ...OWN_HASHING,
    lines: guess(
      `${column} holds what hashPassword returns, as package.json lists no hashing library that init knows. ` +
        `If not, see ${recipe(salt ? 'a-salt-in-its-own-column' : 'hashes')}`,
    ),
  }
  if (width >= OWN_HASH_LENGTH || width < hashing.length) return hashing
  const warning = `${column} holds ${width} characters. Widen it before you use hashPassword or rehashPasswords, which need ${OWN_HASH_LENGTH}.`
  return { ...hashing, lines: [...comment(warning), ...hashing.lines], warnings: [warning] }
}

function fromLibraries(place: PasswordPlace, { own, others }: Packages, width: number): Hashing | undefined {
  const near = listedIn(own)
  const listed = near.length > 0 ? near : listedIn(others)
  const found = place.kind === 'accounts' ? [{ hasher: BETTER_AUTH, reason: "these are better-auth's tables" }] : []
  found.push(...listed)
  if (found.length === 0 && width >= BCRYPTJS.length && width < OWN_HASH_LENGTH) {
    found.push({ hasher: BCRYPTJS, reason: `it has room for ${width} characters` })
  }
  const hashers = found.map(({ hasher }) => hasher)
  const maker = hashers.find(({ length }) => length <= width) ?? hashers[0]
  if (!maker) return undefined

  const formats = hashers.map(({ format }) => format).join(' or ')
  const reasons = found.map(({ reason }) => reason).join(' and ')
  const which = hashers.length > 1 ? ` New users get ${maker.format}.` : ''
  return {
    imports: hashers.map(({ importLine }) => importLine),
    install: [...new Set(hashers.map(({ library }) => library))].filter((library) => !own.has(library)),
    lines: [
      ...guess(`${place.model.name}.${place.field.name} holds ${formats}, because ${reasons}.${which}`),
      ...verifyLines(hashers),
    ],
    create: maker.create,
    length: maker.length,
    warnings: [],
  }
}

function listedIn(dependencies: Dependencies): { hasher: Hasher; reason: string }[] {
  const found = HASHERS.flatMap((hasher) => {
    const sign = (hasher.signs ?? [hasher.library]).find((name) => dependencies.has(name))
    return sign ? [{ hasher, reason: `${dependencies.get(sign)} lists ${sign}` }] : []
  })
  return found.filter(({ hasher }, at) => found.findIndex((other) => other.hasher.format === hasher.format) === at)
}

function verifyLines(hashers: Hasher[]): string[] {
  const [only] = hashers
  if (only && hashers.length === 1) return [`verifyHash: (password, hash) => ${only.recognise} && ${only.verify},`]
  const branches = hashers.map(({ recognise, verify }) => `if (${recognise}) return ${verify}`)
  return nest('verifyHash: (password, hash) => {', [...branches, 'return false'])
}
