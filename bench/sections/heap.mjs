import { withChildren } from '../lib/child.mjs'
import { number, table } from '../lib/table.mjs'

/** Half of each count is more than a cache holds. */
const KINDS = [
  { kind: 'access', label: 'Access tokens', count: 80_000 },
  { kind: 'refresh', label: 'Refresh tokens, each renewed and rotated', count: 64_000 },
  { kind: 'invalid', label: 'Wrongly signed, expired or cut off', count: 80_000 },
]

export function heap({ isQuick }) {
  return withChildren(async (start) => {
    // Nothing here is timed, so the three can share the machine.
    const rows = KINDS.map(async ({ kind, label, count }) => {
      const job = { kind, count: isQuick ? count / 20 : count }
      const growth = await (await start(new URL('../server/heap.mjs', import.meta.url))).call('growth', job)
      return [label, number(job.count), ...growth.map((megabytes) => number(megabytes, 1))]
    })
    return { heap: table(['Tokens', 'Different ones', 'MB after half', 'MB after all'], await Promise.all(rows)) }
  })
}
