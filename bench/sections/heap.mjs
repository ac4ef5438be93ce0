import { number, table } from '../lib/table.mjs'
import { withProcess } from '../lines.mjs'
import { MB } from '../report/figures.mjs'

export const heap = {
  title: 'Heap',

  async measure({ lines, fixtures, pace, progress }) {
    const { keys, loginCookie } = await fixtures.login()
    const results = {}
    for (const line of lines) {
      progress(`heap: ${line.label}`)
      const growth = (isValid) =>
        withProcess(line, 'heap.mjs', (child) => child.call('growth', { keys, loginCookie, isValid, count: pace.size }))
      // Nothing here is timed, so the two can share the machine.
      const [valid, invalid] = await Promise.all([growth(true), growth(false)])
      if (Math.min(valid.requests, invalid.requests) < pace.size) throw new Error('The heap section ran out of time.')
      results[line.id] = { valid: valid.bytes / MB, invalid: invalid.bytes / MB }
    }
    return results
  },

  report(results, { lines, pace }) {
    const row = (kind, label) => [label, ...lines.map(({ id }) => `${number(results[id][kind], 1)} MB`)]
    return [
      `Growth of the heap and its buffers after ${number(pace.size)} requests, each with a different access token. ` +
        'One in ten goes through Yoga, and the others through `identify`.',
      table(
        ['Tokens', ...lines.map((line) => line.label)],
        [row('valid', 'Valid'), row('invalid', 'Invalid: wrongly signed, expired or cut off')],
      ),
    ]
  },
}
