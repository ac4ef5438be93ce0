import { type Provider, parseUrl } from '../../prisma/scripts/url.js'
import { cleanText } from '../../src/settings/input.js'
import { quote } from '../../src/util/log.js'

/** The example's own two variables. `jwtAuth` reads the others. */
export function readSettings(): { port: number; databaseUrl: string; provider: Provider } {
  const port = cleanText(process.env.PORT ?? '') || '4000'
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT is ${quote(port)}. Set it to a whole number from 0 to 65535, such as 4000.`)
  }
  try {
    const { url, provider } = parseUrl(cleanText(process.env.DATABASE_URL ?? '') || 'file:./dev.db')
    return { port: Number(port), databaseUrl: url, provider }
  } catch (error) {
    throw new Error(`Check DATABASE_URL. ${(error as Error).message}`)
  }
}
