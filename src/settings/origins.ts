import { quote } from '../log.js'
import { cleanText, type Input, settingError } from './input.js'

/** Spells each origin as browsers do, so that a request needs only a look-up. */
export function readOrigins(setting: Input | undefined): ReadonlySet<string> {
  if (!setting) return new Set()
  const entries = [setting.value].flat().flatMap((entry) => {
    if (typeof entry !== 'string') throw settingError(setting.name, 'must be a list of origins, each as text.')
    return entry.replace(/^\[(.*)\]$/s, '$1').split(/[\s,]+/)
  })
  return new Set(
    entries
      .map(cleanText)
      .filter(Boolean)
      .map((entry) => readOrigin(setting.name, entry)),
  )
}

function readOrigin(name: string, entry: string): string {
  const url = URL.canParse(entry) ? new URL(entry) : undefined
  if (!url?.host || url.host.includes('*') || url.username || url.pathname.length > 1 || url.search || url.hash) {
    throw settingError(
      name,
      `has ${quote(entry)}, which is not an origin. Write scheme, host and port, such as http://localhost:3000, with no path or wildcard.`,
    )
  }
  // Not `url.origin`, which is "null" for an app's own scheme such as capacitor://.
  return `${url.protocol}//${url.host.toLowerCase()}`
}
