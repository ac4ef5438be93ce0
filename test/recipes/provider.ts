import { generateKeyPairSync } from 'node:crypto'
import Provider from 'oidc-provider'
import { listen } from '../support/app.js'

export const SITE = 'https://app.example'
export const SETTINGS = { siteOrigin: SITE, issuer: 'https://login.example', clientID: 'app', clientSecret: 'a secret' }

const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })
const realFetch = fetch

/**
 * A provider on loopback, which demands PKCE. Its `fetch` stands for the network and for TLS: it reaches the issuer and
 * nothing else. Whoever is in `person` logs in and consents; null says no.
 */
export async function startProvider() {
  const state = { person: null }
  const provider = new Provider(SETTINGS.issuer, {
    clients: [{ client_id: 'app', client_secret: 'a secret', redirect_uris: [`${SITE}/oidc/callback`] }],
    claims: { email: ['email', 'email_verified'] },
    findAccount: (_, accountId) => ({ accountId, claims: () => state.person }),
    pkce: { required: () => true },
    features: { devInteractions: { enabled: false } },
    jwks: { keys: [key] },
    cookies: { keys: ['a key for cookies'] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
  })
  provider.proxy = true

  async function decide() {
    if (!state.person) return { error: 'access_denied' }
    const accountId = state.person.sub
    const grant = new provider.Grant({ accountId, clientId: 'app' })
    grant.addOIDCScope('openid email')
    return { login: { accountId }, consent: { grantId: await grant.save() } }
  }

  const answer = provider.callback()
  const { origin } = await listen(async (request, response) => {
    if (request.url.startsWith('/interaction/')) await provider.interactionFinished(request, response, await decide())
    else await answer(request, response)
  })

  async function providerFetch(address, init = {}) {
    const url = new URL(address)
    if (url.origin !== SETTINGS.issuer) throw new Error(`${url.origin} is not the provider.`)
    const headers = {
      ...Object.fromEntries(new Headers(init.headers)),
      'x-forwarded-host': url.host,
      'x-forwarded-proto': 'https',
    }
    return realFetch(origin + url.pathname + url.search, { ...init, headers, redirect: 'manual' })
  }
  return Object.assign(state, { fetch: providerFetch })
}
