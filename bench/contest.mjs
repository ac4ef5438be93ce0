import { HEADERS } from './browser.mjs'
import { onOneCore } from './lib/cores.mjs'
import { startLoad } from './lib/load.mjs'
import { startOnLine } from './lines.mjs'
import { playRounds } from './rounds.mjs'
import { ration, warmUp } from './warm-up.mjs'

export const IN_FLIGHT = 16

/** Each gives the function that runs one round of `turns`, starting at `from`. */
const SENDERS = {
  async cpu({ child }, { body, expectHeader, lanes = IN_FLIGHT }, turns) {
    await child.call('prepare', { body, expectHeader, turns })
    return (round) => child.call('run', { lanes, ...round })
  },

  async http({ child, port }, { body, expectHeader }, turns, load) {
    const run = await load.target({
      port,
      path: '/graphql',
      method: 'POST',
      headers: HEADERS,
      body,
      expectHeader,
      turns,
    })
    return async (round) => ({ ...(await run({ connections: IN_FLIGHT, ...round })), cpuUs: await child.call('cpu') })
  },
}

/**
 * Gives `work` a `contest` function, whose entries are `{ id, server, turns, isClose, copies?, library?, pretends? }`.
 * The copies of an entry are processes that share its rounds. A server stays up, and warm, for later contests with the
 * same id, until `work` ends. With `isPinned`, the servers have one core and the load has the others.
 */
export async function withServers({ line, mode, pace, isPinned }, work) {
  const servers = new Map()
  const load = mode === 'http' ? await startLoad() : undefined
  // On one core the collector's helper threads would only wait for each other, at a cost that varies widely.
  const flags = isPinned ? ['--single-threaded-gc'] : []

  async function enter(entry, copy, request) {
    const name = `${entry.id}-${copy}`
    const isNew = !servers.has(name)
    if (isNew) servers.set(name, { child: await startOnLine(line, 'speed.mjs', { library: entry.library, flags }) })
    const server = servers.get(name)
    const { child } = server
    if (isNew) await child.call('create', entry.server)
    if (isNew && load) server.port = await child.call('listen')
    if (entry.pretends !== undefined) await child.call('pretend', entry.pretends)
    const run = await SENDERS[mode](server, request, entry.turns, load)
    await child.call('cpu')
    const player = { ...entry, name, child, isNew, sent: 0, polls: false }
    player.play = async (limits) => {
      const slice = await run({ from: player.sent, polls: player.polls, ...limits })
      player.sent += slice.requests
      return slice
    }
    return player
  }

  /** With `isSingleUse`, no turn is sent twice. Returns each entry's rounds by its id. */
  async function contest({ entries, request, isSingleUse, isFirstSeen, profileAs }) {
    const teamOf = (entry) => Array.from({ length: entry.copies ?? 1 }, (_, copy) => enter(entry, copy, request))
    const teams = await Promise.all(entries.map((entry) => Promise.all(teamOf(entry))))
    const players = teams.flat()
    const ours = players.filter(({ server }) => server.kind === 'ours')
    const verifiedBefore = await Promise.all(ours.map(({ child }) => child.call('verifications')))
    await Promise.all(players.map((player) => (isSingleUse ? ration : warmUp)(player, pace)))

    if (profileAs) for (const { child } of ours) await child.call('startProfile')
    const pids = players.map(({ child }) => child.pid)
    for (const player of players) player.polls = isPinned
    const play = () => playRounds(teams, pace, isPinned && mode === 'cpu' && !isFirstSeen)
    const results = await (isPinned ? onOneCore(pids, load ? [load.pid] : [], play) : play())
    if (profileAs)
      for (const { name, child } of ours) await child.call('saveProfile', `${profileAs}-${name}.cpuprofile`)

    for (const [at, { child, sent }] of isFirstSeen ? ours.entries() : []) {
      const hits = sent - ((await child.call('verifications')) - verifiedBefore[at])
      if (hits > 0) throw new Error(`${hits} tokens came from the cache. The first-seen cases need more users.`)
    }
    return results
  }

  try {
    const result = await work(contest)
    for (const { child } of servers.values()) await child.call('checkRefusals')
    return result
  } finally {
    await Promise.all([load?.stop(), ...[...servers.values()].map(({ child }) => child.stop())])
  }
}
