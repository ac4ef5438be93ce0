// node bench/proxy/run.mjs [throughput] [memory] [--quick]
// Works in a fresh clone: what needs a package is imported only after the install.
import { fileURLToPath } from 'node:url'
import { ensureBuilt, ensureInstalled } from '../../prisma/scripts/install.mjs'
import { installPeers } from '../install.mjs'
import { startChild } from '../lib/child.mjs'

const PARTS = ['throughput', 'memory']
const FULL = { rounds: 21, roundMs: 300, warmUpMs: 4000, megabytes: 1024 }
const QUICK = { rounds: 5, roundMs: 100, warmUpMs: 600, megabytes: 64 }

const args = process.argv.slice(2)
if (args.some((arg) => ![...PARTS, '--quick'].includes(arg))) {
  console.error('Usage: node bench/proxy/run.mjs [throughput] [memory] [--quick]')
  process.exit(2)
}
const named = PARTS.filter((part) => args.includes(part))
const parts = named.length > 0 ? named : PARTS
const pace = args.includes('--quick') ? QUICK : FULL

await ensureInstalled()
await ensureBuilt()
await installPeers(fileURLToPath(new URL('..', import.meta.url)))

const children = []

async function start(file, argument) {
  const child = await startChild(new URL(file, import.meta.url))
  children.push(child)
  return { child, result: await child.call('listen', argument) }
}

try {
  const origin = `http://127.0.0.1:${(await start('upstream.mjs')).result}`
  const gateway = async (id) => {
    const { child, result } = await start('gateway.mjs', { id, origin })
    return { child, ...result }
  }
  const sections = []
  if (parts.includes('throughput')) {
    const { throughput } = await import('./throughput.mjs')
    sections.push(await throughput(await gateway('ours'), await gateway('fastify'), pace))
  }
  if (parts.includes('memory')) {
    const { memory } = await import('./memory.mjs')
    sections.push(await memory(await gateway('ours'), pace))
  }
  console.log(sections.join('\n\n'))
} finally {
  await Promise.all(children.map((child) => child.stop()))
}
