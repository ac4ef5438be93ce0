import { createHash, createHmac, createPrivateKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto'
import { OTHER_COOKIES } from './browser.mjs'

const PAIRS = {
  ES256: ['ec', { namedCurve: 'P-256' }],
  EdDSA: ['ed25519', {}],
  RS256: ['rsa', { modulusLength: 2048 }],
}

export function generateKeys(algorithm) {
  if (algorithm === 'HS256') return { algorithm, secretKey: randomBytes(32).toString('hex') }
  const [type, options] = PAIRS[algorithm]
  const pair = generateKeyPairSync(type, {
    ...options,
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  })
  return { algorithm, ...pair }
}

/** The secret of the session in row `row` of a seeded table. */
export const secretOf = (row) => row.toString(16).padStart(40, '0')

export const sessionOf = (row) => createHash('sha256').update(secretOf(row)).digest('hex')

/**
 * Makes Cookie headers by copying the tokens of one real login with other ids. A million real logins would take
 * longer than the whole benchmark. No copy can pass by mistake, because every answer is checked.
 */
export function cookieMaker(keys, loginCookie) {
  const signature = signer(keys)
  const [access, refresh] = ['JWT_ACCESS_TOKEN', 'JWT_REFRESH_TOKEN'].map((name) => {
    const [pair, header, payload] = new RegExp(`${name}=([^.]+)\\.([^.]+)[^;]+`).exec(loginCookie)
    const claims = JSON.parse(Buffer.from(payload, 'base64url'))
    function copy(changes) {
      const signed = `${header}.${Buffer.from(JSON.stringify({ ...claims, ...changes })).toString('base64url')}`
      return `${name}=${signed}.${signature(signed)}`
    }
    return { pair, copy }
  })
  const accessOf = (userID, changes) => access.copy({ sub: String(userID), userID, sid: sessionOf(userID), ...changes })
  return {
    loggedIn: (userID) => `${OTHER_COOKIES}; ${accessOf(userID)}; ${refresh.pair}`,
    accessOnly: (userID, changes) => `${OTHER_COOKIES}; ${accessOf(userID, changes)}`,
    refreshOnly: (row) => `${OTHER_COOKIES}; ${refresh.copy({ refreshToken: secretOf(row) })}`,
  }
}

function signer({ algorithm, secretKey, privateKey }) {
  if (secretKey) return (text) => createHmac('sha256', secretKey).update(text).digest('base64url')
  const key = { key: createPrivateKey(privateKey), dsaEncoding: 'ieee-p1363' }
  return (text) => sign(algorithm === 'EdDSA' ? null : 'sha256', Buffer.from(text), key).toString('base64url')
}
