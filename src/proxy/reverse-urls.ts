import type { Fields } from './message.js'
import { isUnder, withoutLastSlash } from './paths.js'

/** URLs under this origin and path are served here under `prefix`. Neither path has a last slash. */
export interface Reversal {
  prefix: string
  origin: string
  path: string
}

interface Reversing {
  reversals: readonly Reversal[]
  baseUrl: URL
  builtIn: ReadonlySet<string>
}

/** Apache's ProxyPassReverse. `root` is where the client finds this server. */
export function reverseUrls(fields: Fields, route: Reversing, root: URL): void {
  for (const name of ['location', 'content-location', 'uri']) {
    const value = fields[name]
    if (value !== undefined) fields[name] = reverse(value, route, root)
  }
}

/** Gives a bare path, which is right under any scheme and host. A relative reference such as `next` already is. */
function reverse(value: string, { reversals, baseUrl, builtIn }: Reversing, root: URL): string {
  const [, authority, rest = ''] = /^((?:https?:)?\/\/[^/\\?#]*)?(.*)$/is.exec(value) ?? []
  if (authority ? !URL.canParse(authority, baseUrl.href) : !rest.startsWith('/')) return value
  const written = authority ? new URL(authority, baseUrl) : baseUrl
  // An upstream that honours X-Forwarded-Proto puts our scheme before its own host.
  const hasOurScheme = builtIn.has('x-forwarded-proto') && written.protocol === root.protocol
  const { origin } = hasOurScheme && written.host === baseUrl.host ? baseUrl : written
  const [path = ''] = rest.split(/[?#]/, 1)
  const reversal = reversals.find((each) => each.origin === origin && isUnder(path, each.path))
  if (!reversal) return value

  const prefix = withoutLastSlash(root.pathname) + reversal.prefix
  // An upstream that honours X-Forwarded-Prefix has written the public path itself.
  const isPublicAlready =
    builtIn.has('x-forwarded-prefix') && prefix.length > reversal.path.length && isUnder(path, prefix)
  const publicPath = isPublicAlready ? rest : prefix + rest.slice(reversal.path.length)
  // With two slashes at its start, a path would be another host.
  return publicPath.replace(/^[/\\\t]*/, '/')
}
