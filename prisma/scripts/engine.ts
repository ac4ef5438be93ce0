// Prisma's schema engine as WebAssembly. It comes from npm, whereas the CLI downloads its native one from elsewhere.
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { bindMigrationAwareSqlAdapterFactory, type SqlDriverAdapter } from '@prisma/driver-adapter-utils'
import type { SchemaEngine } from '@prisma/schema-engine-wasm'
import * as bindings from '@prisma/schema-engine-wasm/schema_engine_bg'
import { adapterFor } from './adapter.js'

export const NO_FILTERS = { externalTables: [], externalEnums: [] }

let loaded: Promise<void> | undefined

async function load(): Promise<void> {
  const folder = dirname(createRequire(import.meta.url).resolve('@prisma/schema-engine-wasm'))
  const code = await readFile(join(folder, 'schema_engine_bg.wasm'))
  const { instance } = await WebAssembly.instantiate(code, { './schema_engine_bg.js': bindings })
  bindings.__wbg_set_wasm(instance.exports)
  const start = instance.exports.__wbindgen_start as () => void
  start()
}

/** Runs `work` with the engine on a SQLite or PostgreSQL database, then closes its connections. */
export async function withEngine<T>(url: string, work: (engine: SchemaEngine) => Promise<T>): Promise<T> {
  loaded ??= load()
  await loaded
  const adapter = await adapterFor(url)
  if (!('connectToShadowDb' in adapter)) throw new TypeError('The WebAssembly schema engine does not support MySQL.')

  // The engine never closes a connection, so it borrows this one.
  const connection: SqlDriverAdapter = await adapter.connect()
  try {
    await connection.queryRaw({ sql: 'SELECT 1', args: [], argTypes: [] }).catch(explain)
    const factory = bindMigrationAwareSqlAdapterFactory({
      provider: adapter.provider,
      adapterName: adapter.adapterName,
      connect: async () => connection,
      connectToShadowDb: () => adapter.connectToShadowDb(),
    })
    return await work(await bindings.SchemaEngine.new({ datamodels: undefined }, () => {}, factory))
  } finally {
    await connection.dispose()
  }
}

// An adapter's message is a bare name such as DatabaseDoesNotExist. The server's own words are in its cause.
function explain(error: Error & { code?: string; cause?: { originalMessage?: string } }): never {
  const reason = error.cause?.originalMessage ?? (error.message || error.code)
  throw new Error(`Cannot connect to the database: ${reason}`, { cause: error })
}
