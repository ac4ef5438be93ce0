// The rows of the tables. `kind` names a function in server/contenders.mjs, which gets the rest.

export const BARE = { label: 'Bare Yoga', kind: 'bare' }
export const CONTROL = { label: 'Bare Yoga again (control)', kind: 'bare' }

/** This library with further `options` for `jwtAuth`. Give `accessTokenExpiration` in seconds. */
export const ours = (name, options = {}) => ({
  label: `**chowkidar-yoga, ${name}**`,
  kind: 'ours',
  hasDatabase: true,
  options,
})

export const DEFAULTS = ours('defaults')
export const SET_UPS = [
  DEFAULTS,
  ours('fewer writes', { lastUsedPrecision: '5m' }),
  ours('fewer renewals', { lastUsedPrecision: '5m', accessTokenExpiration: 300, revocationPoll: 5 }),
]

export const DEVICE_BINDING = ours('deviceBinding on', { deviceBinding: true })

export const ROW_READ = { label: 'A session row read per request', kind: 'rowRead', hasDatabase: true }

export const BETTER_AUTH = [60, 300].map((maxAge) => ({
  label: `better-auth, cookie cache of ${maxAge} s`,
  kind: 'betterAuth',
  hasDatabase: true,
  maxAge,
}))

export const YOGA_JWT = [
  { label: "Yoga's JWT plugin, key imported once", kind: 'yogaJwt', importsKey: true },
  { label: "Yoga's JWT plugin", kind: 'yogaJwt' },
]
