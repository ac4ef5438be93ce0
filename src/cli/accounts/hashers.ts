/** A way to hash, as code. In `verify`, `password` and `hash` are in scope; in `create`, `args.password`. */
export interface Hasher {
  /** The package that the code imports. */
  library: string
  /** Packages that show an app to hash this way, if not the library itself. */
  signs?: string[]
  format: string
  importLine: string
  /** True for a `hash` in this format. Most libraries throw at any other, which would tell that the account exists. */
  recognise: string
  verify: string
  create: string
  /** Characters in a new hash. */
  length: number
}

const bcrypt = (library: string, binding: string, cost = '12'): Hasher => ({
  library,
  format: 'bcrypt',
  importLine: `import ${binding} from '${library}'`,
  recognise: "hash.startsWith('$2')",
  verify: 'bcrypt.compare(password, hash)',
  create: `await bcrypt.hash(args.password${cost && `, ${cost}`})`,
  length: 60,
})

const argon2 = (library: string): Hasher => ({
  library,
  format: 'argon2',
  importLine: `import * as argon2 from '${library}'`,
  recognise: "hash.startsWith('$argon2')",
  verify: 'argon2.verify(hash, password)',
  create: 'await argon2.hash(args.password)',
  length: 97,
})

export const BCRYPTJS = bcrypt('bcryptjs', 'bcrypt')

export const BETTER_AUTH: Hasher = {
  library: 'better-auth',
  format: "better-auth's scrypt",
  importLine: "import * as betterAuth from 'better-auth/crypto'",
  recognise: '/^\\w+:\\w+$/.test(hash)',
  verify: 'betterAuth.verifyPassword({ hash, password })',
  create: 'await betterAuth.hashPassword(args.password)',
  length: 161,
}

/** Where an app has several formats, the first makes new hashes. Where it has several libraries for one, the first serves. */
export const HASHERS: Hasher[] = [
  {
    // libsodium's text, filled up to 128 bytes with zeros, in base64.
    library: '@node-rs/argon2',
    signs: ['blitz', '@blitzjs/auth'],
    format: "Blitz's argon2 in base64",
    importLine: "import { hash as hashArgon2, verify as verifyArgon2 } from '@node-rs/argon2'",
    recognise: "hash.startsWith('JGFyZ29u')",
    verify: "verifyArgon2(atob(hash).replaceAll('\\0', ''), password)",
    create: "btoa((await hashArgon2(args.password)).padEnd(128, '\\0'))",
    length: 172,
  },
  argon2('argon2'),
  argon2('@node-rs/argon2'),
  bcrypt('bcrypt', 'bcrypt'),
  // Its versions take the cost in different ways, and all default to 12.
  bcrypt('@node-rs/bcrypt', '* as bcrypt', ''),
  BCRYPTJS,
  bcrypt('bcrypt-ts', '* as bcrypt'),
]

export const REDWOOD_SIGNS = ['@redwoodjs', '@cedarjs'].flatMap((scope) => [`${scope}/api`, `${scope}/auth-dbauth-api`])

/** dbAuth keeps the salt in a column of its own, which `verifyHash` would not see. */
export function redwoodCheck(hash: string, salt: string): string[] {
  return `checkPassword: (user, password) =>
  new Promise((resolve, reject) => {
    const [hex, ...costs] = (user.${hash} ?? '').split('|')
    const stored = Buffer.from(hex, 'hex')
    const salt = user.${salt} ?? ''
    const [N = 16384, r = 8, p = 1] = costs.map(Number)
    scrypt(password.normalize(), salt, 32, { N, r, p, maxmem: 2 ** 28 }, (error, key) => {
      if (error) return reject(error)
      // A hash without costs may be from before dbAuth used scrypt.
      const keys = costs.length > 0 ? [key] : [key, pbkdf2Sync(password, salt, 1, 32, 'sha1')]
      resolve(stored.length === 32 && keys.some((each) => timingSafeEqual(each, stored)))
    })
  }),`.split('\n')
}

export const REDWOOD_CREATE = "scryptSync(args.password.normalize(), salt, 32).toString('hex') + '|16384|8|1'"
