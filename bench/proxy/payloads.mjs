import { createHash } from 'node:crypto'

const json = (items) => JSON.stringify(Array.from({ length: items }, (_, id) => ({ id, name: `Item number ${id}` })))

export const SMALL = json(30)
export const LARGE = json(3000)

const BLOCK = Buffer.alloc(65_536, LARGE)

/** `bytes` of numbered blocks, so that a lost, repeated or swapped one changes the digest. */
export function* blocks(bytes) {
  for (let at = 0; at < bytes; at += BLOCK.length) {
    const block = Buffer.from(BLOCK)
    block.writeUInt32BE(at / BLOCK.length)
    yield block.subarray(0, bytes - at)
  }
}

export async function digestOf(chunks) {
  const hash = createHash('sha1')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}
