import { pathToFileURL } from 'node:url'
import type { PrismaClient } from '../sqlite/generated/client.js'
import { adapterFor } from './adapter.js'
import { ensureGenerated } from './generate.js'
import { type Provider, parseUrl } from './url.js'

export type { PrismaClient, Provider }

/** The provider that a database URL names. Throws a `TypeError` for any other URL. */
export function providerOf(url: string | undefined): Provider {
  return parseUrl(url).provider
}

/** A client for the database at `url`. The three schemas have the same models, so SQLite's types serve for all. */
export async function connect(url: string): Promise<PrismaClient> {
  return createClient(await ensureGenerated(providerOf(url)), url)
}

/** A client from the generated `client.ts` at `file`, with further options for its constructor. */
export async function createClient(file: string, url: string, options: object = {}): Promise<PrismaClient> {
  const generated = await import(pathToFileURL(file).href)
  return new generated.PrismaClient({ ...options, adapter: await adapterFor(url) })
}
