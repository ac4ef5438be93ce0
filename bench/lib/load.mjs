import { startChild } from './child.mjs'

/**
 * Starts a second process that loads servers on 127.0.0.1. One wrong answer fails the round.
 *
 * A target's `turns` are sent in rotation. Each has the exact body to `expect`, with status 200, and may add `headers`.
 * `expectHeader` names a header that every answer must have.
 *
 * @example
 * const load = await startLoad()
 * const run = await load.target({ port, path: '/files/a', headers: { cookie }, turns: [{ expect: 'hello' }] })
 * const { requests, perSecond, p50Ms, p99Ms, latenciesMs } = await run({ durationMs: 300, connections: 16 })
 * await load.stop()
 */
export async function startLoad() {
  const child = await startChild(new URL('./load-process.mjs', import.meta.url))
  return {
    pid: child.pid,
    /**
     * `{ port, path, method?, headers?, body?, turns, expectHeader? }`. A round takes a `count` as a second limit, and
     * `polls` if this process has a core to itself.
     */
    async target(target) {
      const id = await child.call('add', target)
      return (round) => child.call('run', { id, ...round })
    },
    stop: child.stop,
  }
}
