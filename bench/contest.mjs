import { HEADERS } from './browser.mjs'
import { startLoad } from './lib/load.mjs'
import { interleave } from './lib/rounds.mjs'
import { startOnLine } from './lines.mjs'

export const IN_FLIGHT = 16

/** Each way of sending gives a function that runs one round of `turns`, starting at `from`. */
const SENDERS = {
  cpu(child, { body, expectHeader, lanes = IN_FLIGHT }) {
    return async (turns) => {
      await child.call('prepare', { body, expectHeader, turns })
      return (round) => child.call('run', { lanes, ...round })
    }
  },

  async http(child, { body, expectHeader }, load) {
    const target = { port: await child.call('listen'), path: '/graphql', method: 'POST', headers: HEADERS }
    return async (turns) => {
      const run = await load.target({ ...target, body, expectHeader, turns })
      return async (round) => ({ ...(await run({ connections: IN_FLIGHT, ...round })), cpuUs: await child.call('cpu') })
    }
  },
}

/**
 * Starts a server for each entry, `{ id, server, turns, library? }`, warms it up, and measures them all in interleaved
 * rounds. With `isSingleUse`, no turn is measured twice. Returns each entry's rounds by its id.
 */
export async function contest({ line, mode, entries, request, isSingleUse, pace, profileAs }) {
  const running = []
  try {
    const load = mode === 'http' ? await startLoad() : undefined
    if (load) running.push(load)
    const players = []
    for (const entry of entries) {
      const child = await startOnLine(line, 'speed.mjs', entry.library)
      running.push(child)
      await child.call('create', entry.server)
      const prepare = await SENDERS[mode](child, request, load)
      players.push({ ...entry, child, play: await warmUp(child, prepare, entry, isSingleUse, pace) })
    }

    const ours = players.filter(({ server }) => server.kind === 'ours')
    for (const { child } of profileAs ? ours : []) await child.call('startProfile')
    for (const { child } of players) await child.call('cpu')
    const rounds = await interleave(players, pace.rounds, ({ play }) => play())
    for (const { id, child, turns } of ours) {
      if (profileAs) await child.call('saveProfile', `${profileAs}-${id}.cpuprofile`)
      await child.call('checkRefusals', turns[0].headers.cookie)
    }
    return Object.fromEntries(entries.map(({ id }, at) => [id, rounds[at]]))
  } finally {
    await Promise.all(running.map((child) => child.stop()))
  }
}

async function warmUp(child, prepare, { server, turns }, isSingleUse, { rounds, roundMs, warmUpMs }) {
  // There are too few single-use turns to warm Yoga up with, so the first one is repeated for that.
  const repeat = await prepare(turns.slice(0, 1))
  await child.call('cpu')
  // Counted in CPU time, so that a busy machine does not cut it short.
  for (let spentMs = 0; spentMs < warmUpMs; ) spentMs += (await repeat({ from: 0, durationMs: 200 })).cpuUs / 1000
  const run = await prepare(turns)
  let from = 1
  async function play(limits) {
    const round = await run({ from, ...limits })
    from += round.requests
    return round
  }

  if (!isSingleUse) {
    // Our cache has to meet every user, however long that takes.
    const durationMs = server.kind === 'ours' ? 60_000 : warmUpMs / 2
    if (turns.length > 1) await play({ count: turns.length, durationMs })
    return () => play({ durationMs: roundMs })
  }
  await play({ count: Math.floor(turns.length / 3), durationMs: warmUpMs / 2 })
  const count = Math.floor((turns.length - from) / rounds)
  if (count <= IN_FLIGHT) throw new Error(`${turns.length} single-use requests are too few for ${rounds} rounds.`)
  return () => play({ count, durationMs: roundMs })
}
