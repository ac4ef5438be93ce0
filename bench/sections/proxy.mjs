import { fileURLToPath } from 'node:url'
import { withChildren } from '../lib/child.mjs'
import { installPeers } from '../proxy/install.mjs'
import { memory } from '../proxy/memory.mjs'
import { throughput } from '../proxy/throughput.mjs'

const FOLDER = new URL('../proxy/', import.meta.url)
const FULL = { rounds: 11, requests: 1000, warmUpRounds: 12, megabytes: 1024 }
const QUICK = { rounds: 3, requests: 200, warmUpRounds: 1, megabytes: 64 }

export async function proxy({ isQuick }) {
  await installPeers(fileURLToPath(FOLDER))
  const pace = isQuick ? QUICK : FULL
  return withChildren(async (start) => {
    const origin = `http://127.0.0.1:${await (await start(new URL('upstream.mjs', FOLDER))).call('listen')}`
    async function gateway(id) {
      const child = await start(new URL('gateway.mjs', FOLDER))
      return { child, ...(await child.call('listen', { id, origin })) }
    }
    const speeds = await throughput(await gateway('ours'), await gateway('fastify'), pace)
    return { proxy: `${speeds}\n\n${await memory(await gateway('ours'), pace)}` }
  })
}
