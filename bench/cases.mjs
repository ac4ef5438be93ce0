export const CONTENDERS = {
  bare: { kind: 'bare', label: 'Bare Yoga' },
  control: { kind: 'bare', label: 'Bare Yoga again (control)' },
  hooks: { kind: 'bare', label: 'Bare Yoga with four empty hooks', hasHooks: true },
  ours: { kind: 'ours', label: 'chowkidar-yoga' },
  other: { kind: 'ours', label: 'chowkidar-yoga, the other build' },
  jose: { kind: 'jose', label: 'jose by hand' },
  joseImported: { kind: 'jose', label: 'jose, key imported once', importsKey: true },
  yogaJwt: { kind: 'yogaJwt', label: "Yoga's JWT plugin" },
  yogaJwtImported: { kind: 'yogaJwt', label: "Yoga's JWT plugin, key imported once", importsKey: true },
  betterAuth: { kind: 'betterAuth', label: 'better-auth, cookie cache' },
}

const PEERS = ['jose', 'yogaJwt', 'betterAuth']

/** More users take turns than our cache holds, so each token is verified and evicts another, as on a long-lived server. */
const firstSeen = (algorithm, peers) => ({
  id: algorithm.toLowerCase(),
  label: `First seen, ${algorithm}`,
  algorithm,
  users: 31_000,
  isFirstSeen: true,
  close: ['ours', 'jose'],
  others: ['bare', ...peers],
})

/** The `close` contenders play every round. */
export const CASES = [
  {
    id: 'one',
    label: 'One user',
    users: 1,
    close: ['bare', 'control', 'hooks', 'ours'],
    others: [...PEERS, 'joseImported', 'yogaJwtImported'],
  },
  { id: 'many', label: '10,000 users', users: 10_000 },
  { id: 'anonymous', label: 'Anonymous', users: 0 },
  { id: 'list', label: 'Guarded list of 1,000', users: 1, query: 'list' },
  firstSeen('HS256', ['joseImported', 'yogaJwt', 'yogaJwtImported']),
  firstSeen('ES256', ['yogaJwt', 'yogaJwtImported']),
  // jsonwebtoken, and so Yoga's plugin, has no EdDSA.
  firstSeen('EdDSA', []),
  firstSeen('RS256', ['yogaJwt', 'yogaJwtImported']),
].map((each) => ({ algorithm: 'HS256', query: 'me', close: ['bare', 'ours'], others: PEERS, ...each }))
