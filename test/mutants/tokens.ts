const CHECKS = 'tokens/checks'
const ORIGIN = 'http/origin'
const HONEST = 'properties/honest'

const RETRIES = 'if (!mayFitAnotherKey) return null'
const RAW_SECRET = {
  file: 'tokens/key.ts',
  from: "subtle.importKey('raw', this.#key.export(), hmac, false, ['sign', 'verify'])",
  to: 'Promise.resolve(this.#key.export())',
}

const NOT_HELD = { file: 'sessions/end.ts', from: 'revocations.unstored.hold(id)', to: ';' }

export const TOKENS = [
  {
    file: 'tokens/jwt.ts',
    breaks: [
      [
        'a wrong signature passes',
        RETRIES,
        `if (error instanceof errors.JWSSignatureVerificationFailed) return (await import('jose')).decodeJwt(token)\n${RETRIES}`,
        CHECKS,
      ],
      ['the header chooses the algorithm', 'algorithms: [key.algorithm],', '', CHECKS, RAW_SECRET],
      ['any typ passes', 'joseKey, {\n          typ,', 'joseKey, {', CHECKS],
      [
        'an expired token passes at first sight',
        RETRIES,
        `if (error instanceof errors.JWTExpired) return error.payload\n${RETRIES}`,
        CHECKS,
      ],
      ['any issuer passes', 'issuer: this.settings.issuer,', '', CHECKS],
      ['any audience passes', "typ === 'JWT' ? undefined : this.settings.audience", 'undefined', CHECKS],
      ['iat is optional', "['iat', 'exp']", "['exp']", CHECKS],
      ['exp is optional', "['iat', 'exp']", "['iat']", CHECKS],
      ['a token of any length is read', 'token.length > MAX_COOKIE_BYTES', 'false', CHECKS],
    ],
  },
  {
    file: 'tokens/cache.ts',
    breaks: [
      ['an expired token passes from the cache', ' && Date.now() < content.expiresMs + this.leewayMs', '', CHECKS],
    ],
  },
  {
    file: 'tokens/access.ts',
    breaks: [
      ['userID is optional', 'isUserID(userID) ? userID : null', 'userID', CHECKS],
      ['sid is optional', " || typeof sid !== 'string'", '', CHECKS],
      ['origIat is optional', " || typeof origIat !== 'number'", '', CHECKS],
    ],
  },
  {
    file: 'tokens/refresh.ts',
    breaks: [
      ['gen is optional', 'const { gen, jti } = ours', 'const { gen = 0, jti } = ours', CHECKS],
      ['jti is optional', " && typeof jti === 'string'", '', CHECKS],
      ['the secret is optional', "if (typeof secret !== 'string') return null", '', CHECKS],
      ["Python's tokens pass unasked", 'this.settings.acceptPythonTokens ?', 'true ?', 'system/python'],
    ],
  },
  {
    file: 'request/identify.ts',
    breaks: [
      [
        'a revoked token passes from the cache',
        'identity && !runtime.revocations.refuses(identity)',
        'identity',
        CHECKS,
      ],
      ['a revoked token passes at first sight', '.filter((identity) => !revocations.refuses(identity))', '', CHECKS],
    ],
  },
  {
    file: 'sessions/end.ts',
    breaks: [
      ['an ending is not stored', 'await store.revoke(ids, new Date())', 'ids.length', HONEST],
      ['an ending is not remembered', 'runtime.revocations.add(sessionID)', '', HONEST, NOT_HELD],
    ],
  },
  {
    file: 'sessions/rotation.ts',
    breaks: [
      ['a revoked row is live', '!row.revoked && ', '', HONEST],
      ['an expired row is live', 'Math.min(row.expires.getTime(), ', 'Math.min(', 'system/rotation'],
      ['an idle row is live', '(idleMs ?? Number.POSITIVE_INFINITY)', 'Number.POSITIVE_INFINITY', 'system/sessions'],
    ],
  },
  {
    file: 'users/users.ts',
    breaks: [['an inactive user is found', 'user && (await isActive(users, user))', 'user', 'system/login']],
  },
  {
    file: 'sessions/renewal.ts',
    breaks: [['a missing user renews', 'if (!claims) return null', '', 'system/login']],
  },
  {
    file: 'transport/cookies.ts',
    breaks: [['cookies count from any origin', ' && incoming.isFromTrustedOrigin', '', CHECKS]],
  },
  {
    file: 'transport/origin.ts',
    breaks: [
      ['a sibling site is trusted', "site === 'same-origin'", "site?.startsWith('same-')", ORIGIN],
      ['any origin counts as listed', ' && settings.isListedOrigin(origin)', '', ORIGIN],
      ['any origin counts as our own', '=== origin.toLowerCase()', "!== ''", ORIGIN],
      ['a form post counts as a link', "view.method === 'GET'", 'true', ORIGIN],
      ['a frame counts as a link', "destination === 'document'", 'true', ORIGIN],
    ],
  },
]
