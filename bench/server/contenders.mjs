// Each contender loads only its own packages, and gives the app `plugins`, `context`, `userOf` and perhaps `guard`.
import { createPublicKey, createSecretKey, subtle } from 'node:crypto'
import { SITE } from '../browser.mjs'

const REVOKED_SESSIONS = 100

export const keyOptions = ({ secretKey, privateKey }) => (secretKey ? { secretKey } : { privateKey })

/** It looks at no cookie, so it is told whom to answer for. `hasHooks` adds the hooks that ours runs, with no work. */
export function bare({ hasHooks }) {
  let userID = null
  return {
    plugins: hasHooks ? [{ onRequest() {}, onContextBuilding() {}, onExecute() {}, onResponse() {} }] : [],
    userOf: () => userID,
    pretend(id) {
      userID = id
    },
  }
}

export async function ours({ keys, prisma }) {
  const { jwtAuth, loginRequired, memoryStore } = await import('chowkidar-yoga')
  const { loginAs } = await import('chowkidar-yoga/testing')
  const auth = jwtAuth({ ...keyOptions(keys), ...(prisma ? { prisma } : { store: memoryStore() }) })
  // A look-up in an empty revocation list would be too easy.
  for (let count = 0; count < (prisma ? 0 : REVOKED_SESSIONS); count++) {
    await loginAs(auth, { id: 1 })
    await auth.sessions.revokeAll(1)
  }
  return { auth, loginAs, plugins: [auth], userOf: (context) => context.userID, guard: loginRequired }
}

/** Its documentation passes the key as text, which jsonwebtoken parses again for every token. */
export async function yogaJwt({ keys, importsKey }) {
  const { createInlineSigningKeyProvider, extractFromCookie, useJWT } = await import('@graphql-yoga/plugin-jwt')
  const { useCookies } = await import('@whatwg-node/server-plugin-cookies')
  const imported = keys.secretKey ? createSecretKey(Buffer.from(keys.secretKey)) : createPublicKey(keys.publicKey)
  const jwt = useJWT({
    signingKeyProviders: [createInlineSigningKeyProvider(importsKey ? imported : (keys.secretKey ?? keys.publicKey))],
    tokenLookupLocations: [extractFromCookie({ name: 'JWT_ACCESS_TOKEN' })],
    tokenVerification: { algorithms: [keys.algorithm] },
    reject: { missingToken: false, invalidToken: true },
  })
  return { plugins: [useCookies(), jwt], userOf: (context) => context.jwt?.payload.sub ?? null }
}

/** Its documentation imports a public key once, but passes a secret as bytes, which are imported for every token. */
export async function jose({ keys, importsKey }) {
  const { importSPKI, jwtVerify } = await import('jose')
  const { parseCookie } = await import('cookie')
  let key = keys.secretKey ? new TextEncoder().encode(keys.secretKey) : await importSPKI(keys.publicKey, keys.algorithm)
  if (importsKey) key = await subtle.importKey('raw', key, { name: 'HMAC', hash: 'SHA-256' }, false, ['verify'])
  const options = { algorithms: [keys.algorithm] }
  return {
    async context({ request }) {
      const token = parseCookie(request.headers.get('cookie') ?? '').JWT_ACCESS_TOKEN
      return { userID: token ? (await jwtVerify(token, key, options)).payload.sub : null }
    },
    userOf: (context) => context.userID,
  }
}

/** Its database is empty in a server, so a right answer can only have come from the cookie cache. */
export async function betterAuth({ keys, more }) {
  const library = await import('better-auth')
  const { memoryAdapter } = await import('better-auth/adapters/memory')
  const tables = { user: [], session: [], account: [], verification: [] }
  const auth = library.betterAuth({
    baseURL: SITE,
    secret: keys.secretKey,
    database: memoryAdapter(tables),
    session: { cookieCache: { enabled: true, maxAge: 6 * 3600 } },
    telemetry: { enabled: false },
    ...more,
  })
  return {
    auth,
    tables,
    context: async ({ request }) => ({ session: await auth.api.getSession({ headers: request.headers }) }),
    userOf: (context) => context.session?.user.id ?? null,
  }
}
