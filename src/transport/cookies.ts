import { stringifySetCookie } from 'cookie'
import { publicUrlOf } from '../forwarded/public-url.js'
import type { RequestView } from '../forwarded/request.js'
import type { IssuedTokens } from '../sessions/issue.js'
import type { Settings } from '../settings/settings.js'
import { MAX_COOKIE_BYTES, toSeconds } from '../tokens/jwt.js'

/** Browsers' ceiling. A longer session sets the cookie again at each rotation. */
const MAX_AGE_SECONDS = 400 * 86_400

export function tokenCookies(settings: Settings, view: RequestView, issued: IssuedTokens): string[] {
  const { accessName, refreshName } = settings.cookies
  const { identity, persistent } = issued
  const attributes = attributesOf(settings, view)
  const cookies = [
    { name: accessName, value: identity.token, endMs: identity.expiresMs },
    { name: refreshName, value: issued.refreshToken, endMs: issued.sessionExpiresMs },
  ]
  return cookies.flatMap(({ name, value, endMs }) => {
    if (value === null || name.length + value.length > MAX_COOKIE_BYTES) return []
    const maxAge = Math.min(Math.max(toSeconds(endMs) - toSeconds(identity.issuedMs), 1), MAX_AGE_SECONDS)
    return stringifySetCookie({ name, value, ...attributes, maxAge: persistent ? maxAge : undefined })
  })
}

/** A browser deletes a cookie only if the attributes are those that it was set with. */
export function deletionCookies(settings: Settings, view: RequestView): string[] {
  const deletion = { ...attributesOf(settings, view), value: '', maxAge: 0, expires: new Date(0) }
  return [settings.cookies.accessName, settings.cookies.refreshName].map((name) =>
    stringifySetCookie({ name, ...deletion }),
  )
}

type Attributes = Pick<Settings['cookies'], 'domain' | 'path' | 'sameSite' | 'httpOnly' | 'partitioned'> & {
  secure: boolean
}

function attributesOf(settings: Settings, view: RequestView): Attributes {
  const { domain, path, sameSite, httpOnly, partitioned, secure } = settings.cookies
  return {
    domain,
    path,
    sameSite,
    httpOnly,
    partitioned,
    secure: secure === 'auto' ? hasSignOfHttps(settings, view) : secure,
  }
}

/** Untrusted headers count too: forging one can only make the forger's own cookies stricter. */
function hasSignOfHttps(settings: Settings, view: RequestView): boolean {
  const { headers } = view
  return (
    publicUrlOf(view, settings.trustPolicy).protocol === 'https:' ||
    /^https:/i.test(view.url) ||
    /^https:/i.test(headers.get('origin') ?? '') ||
    /\bhttps\b/i.test(headers.get('x-forwarded-proto') ?? '') ||
    /\bproto="?https\b/i.test(headers.get('forwarded') ?? '')
  )
}
