import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { adapterFor, connectToMysql } from '../../prisma/scripts/adapter.js'
import { type Provider, parseUrl } from '../../prisma/scripts/url.js'

export type Server = Exclude<Provider, 'sqlite'>

/** The URL of a server on which the tests may create databases. The database that it names is left alone. */
export function serverUrl(server: Server): string {
  const variable = `TEST_${server.toUpperCase()}_URL`
  if (!process.env[variable]?.trim()) {
    throw new Error(`${variable} is not set. Give it a URL such as ${server}://user:password@127.0.0.1/test.`)
  }
  const { provider, url } = parseUrl(process.env[variable])
  if (provider !== server) throw new Error(`${variable} must start with ${server}://.`)
  return url
}

/** Runs SQL statements on a connection of their own. */
export async function runScript(url: string, sql: string): Promise<void> {
  if (parseUrl(url).provider === 'mysql') {
    const connection = await connectToMysql(url)
    await connection.query(sql).finally(() => connection.end())
  } else {
    const connection = await (await adapterFor(url)).connect()
    await connection.executeScript(sql).finally(() => connection.dispose())
  }
}

/** A database with no tables: a temporary file, or a uniquely named database on the server. */
export async function createEmptyDatabase(provider: Provider): Promise<{ url: string; drop(): Promise<void> }> {
  if (provider === 'sqlite') {
    const folder = await mkdtemp(join(tmpdir(), 'chowkidar-test-'))
    return { url: `file:${join(folder, 'test.db')}`, drop: () => rm(folder, { recursive: true, force: true }) }
  }
  const server = serverUrl(provider)
  const name = `chowkidar_test_${randomBytes(8).toString('hex')}`
  await runScript(server, `CREATE DATABASE ${name}`)
  const url = new URL(server)
  url.pathname = `/${name}`
  const force = provider === 'postgresql' ? ' WITH (FORCE)' : ''
  return { url: url.href, drop: () => runScript(server, `DROP DATABASE IF EXISTS ${name}${force}`) }
}
