export const CONTENDERS = {
  bare: { kind: 'bare', label: 'Bare Yoga' },
  control: { kind: 'bare', label: 'Bare Yoga again (control)' },
  ours: { kind: 'ours', label: 'chowkidar-yoga' },
  other: { kind: 'ours', label: 'chowkidar-yoga, the other build' },
  jose: { kind: 'jose', label: 'jose by hand' },
  joseImported: { kind: 'jose', label: 'jose, key imported once', importsKey: true },
  yogaJwt: { kind: 'yogaJwt', label: "Yoga's JWT plugin" },
  yogaJwtImported: { kind: 'yogaJwt', label: "Yoga's JWT plugin, key imported once", importsKey: true },
  betterAuth: { kind: 'betterAuth', label: 'better-auth, cookie cache' },
}

const USUAL = ['bare', 'control', 'ours', 'jose', 'yogaJwt', 'betterAuth']

/** With `isFirstSeen`, no token is sent twice, so `users` also bounds the rounds. */
const firstSeen = (algorithm, users, peers) => ({
  id: algorithm.toLowerCase(),
  label: `First seen, ${algorithm}`,
  algorithm,
  users,
  isFirstSeen: true,
  contenders: ['bare', 'ours', 'jose', ...peers],
})

export const CASES = [
  { id: 'one', label: 'One user', users: 1, contenders: Object.keys(CONTENDERS).filter((id) => id !== 'other') },
  { id: 'many', label: '10,000 users', users: 10_000, contenders: USUAL },
  { id: 'anonymous', label: 'Anonymous', users: 0, contenders: USUAL },
  { id: 'list', label: 'Guarded list of 1,000', users: 1, query: 'list', contenders: USUAL },
  firstSeen('HS256', 45_000, ['joseImported', 'yogaJwt']),
  firstSeen('ES256', 24_000, ['yogaJwt', 'yogaJwtImported']),
  // jsonwebtoken, and so Yoga's plugin, has no EdDSA.
  firstSeen('EdDSA', 24_000, []),
  firstSeen('RS256', 24_000, ['yogaJwt', 'yogaJwtImported']),
].map((each) => ({ algorithm: 'HS256', query: 'me', ...each }))
