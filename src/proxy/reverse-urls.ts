import type { Fields } from './headers.js'
import { isUnder } from './paths.js'

/** URLs under this origin and path are served here under `prefix`. Neither path has a last slash. */
export interface Reversal {
  prefix: string
  origin: string
  path: string
}

/** Apache's ProxyPassReverse. `outerPrefix` is where the proxies in front of us have put this server. */
export function reverseUrls(fields: Fields, reversals: readonly Reversal[], baseUrl: URL, outerPrefix: string): void {
  for (const name of ['location', 'content-location', 'uri']) {
    const value = fields[name]
    if (value !== undefined) fields[name] = reverse(value, reversals, baseUrl, outerPrefix)
  }
}

/** Gives a bare path, which is right under any scheme and host. A relative reference such as `next` already is. */
function reverse(value: string, reversals: readonly Reversal[], baseUrl: URL, outerPrefix: string): string {
  const [, authority, rest = ''] = /^((?:https?:)?\/\/[^/\\?#]*)?(.*)$/is.exec(value) ?? []
  if (authority ? !URL.canParse(authority, baseUrl.href) : !rest.startsWith('/')) return value
  const { origin } = authority ? new URL(authority, baseUrl) : baseUrl
  const [path = ''] = rest.split(/[?#]/, 1)
  const reversal = reversals.find((each) => each.origin === origin && isUnder(path, each.path))
  if (!reversal) return value

  const prefix = outerPrefix + reversal.prefix
  // An upstream that honours X-Forwarded-Prefix has written the public path itself.
  const isPublicAlready = prefix.length > reversal.path.length && isUnder(path, prefix)
  const publicPath = isPublicAlready ? rest : prefix + rest.slice(reversal.path.length)
  // With two slashes at its start, a path would be another host.
  return publicPath.replace(/^[/\\\t]*/, '/')
}
