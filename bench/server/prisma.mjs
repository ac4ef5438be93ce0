import { register } from 'tsx/esm/api'

/** A client for the database at `url`, from the checkout's own schemas or from the one in `folder`. */
export async function connect(url, folder) {
  const unregister = register({ tsconfig: false })
  const { createClient, providerOf } = await import('../../prisma/scripts/client.ts')
  const { ensureGeneratedIn, folderOf } = await import('../../prisma/scripts/generate.ts')
  const prisma = await createClient(await ensureGeneratedIn(folder ?? folderOf(providerOf(url))), url)
  // The first query loads the rest of the client.
  await prisma.user.count()
  await unregister()
  process.setSourceMapsEnabled(false)
  return prisma
}
