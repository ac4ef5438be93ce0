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
  // This package alone never matches PHP's prefix, which stands for the same algorithm.
  { ...bcrypt('bcrypt', 'bcrypt'), verify: "bcrypt.compare(password, hash.replace('$2y$', '$2b$'))" },
  // Its versions take the cost in different ways, and all default to 12.
  bcrypt('@node-rs/bcrypt', '* as bcrypt', ''),
  BCRYPTJS,
  bcrypt('bcrypt-ts', '* as bcrypt'),
]
