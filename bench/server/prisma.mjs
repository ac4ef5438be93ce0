/** A client for the database at `url`, from the checkout's own schemas. */
export async function connect(url, options) {
  const { tsImport } = await import('tsx/esm/api')
  const { createClient, providerOf } = await tsImport('../../prisma/scripts/client.ts', import.meta.url)
  const { ensureGenerated } = await tsImport('../../prisma/scripts/generate.ts', import.meta.url)
  return createClient(await ensureGenerated(providerOf(url)), url, options)
}
