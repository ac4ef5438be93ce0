import { HEADERS } from './browser.mjs'
import { startLoad } from './lib/load.mjs'
import { interleave } from './lib/rounds.mjs'
import { sum } from './lib/stats.mjs'
import { startOnLine } from './lines.mjs'

export const IN_FLIGHT = 16
/** V8 goes on optimising Yoga for about this long. */
const WARM_UP_REQUESTS = 20_000
/** A process that has been idle has given memory back, and its first slices pay for that. */
const UNCOUNTED_SLICES = 3
/** A peer that is far behind needs less precision, and plays only one slice in this many. */
const SPARSE = 3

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
 * Gives `work` a `contest` function, whose entries are `{ id, server, turns, library?, pretends? }`. A server stays up,
 * and warm, for later contests with the same id, until `work` ends.
 */
export async function withServers({ line, mode, pace }, work) {
  const servers = new Map()
  const load = mode === 'http' ? await startLoad() : undefined

  async function enter(entry, request, isSingleUse) {
    const isNew = !servers.has(entry.id)
    if (isNew) servers.set(entry.id, { child: await startOnLine(line, 'speed.mjs', entry.library) })
    const server = servers.get(entry.id)
    const { child } = server
    if (isNew) await child.call('create', entry.server)
    if (isNew && load) server.port = await child.call('listen')
    if (entry.pretends !== undefined) await child.call('pretend', entry.pretends)
    const run = await SENDERS[mode](server, request, entry.turns, load)
    await child.call('cpu')
    const warmUpMs = isNew || isSingleUse ? pace.warmUpMs : pace.warmUpMs / 8
    const isClose = isSingleUse
      ? ['ours', 'jose'].includes(entry.server.kind)
      : ['ours', 'bare'].includes(entry.server.kind)
    return { ...entry, child, isClose, play: await warmUp(run, entry, isSingleUse, { ...pace, warmUpMs }) }
  }

  /** With `isSingleUse`, no turn is sent twice. Returns each entry's rounds by its id. */
  async function contest({ entries, request, isSingleUse, profileAs }) {
    const players = await Promise.all(entries.map((entry) => enter(entry, request, isSingleUse)))
    const profiled = players.filter(({ server }) => profileAs && server.kind === 'ours')
    for (const { child } of profiled) await child.call('startProfile')
    await interleave(players, UNCOUNTED_SLICES, ({ play }) => play())
    const rounds = []
    for (let round = 0; round < pace.rounds; round++) {
      const slices = await interleave(players, pace.slices, ({ play, isClose }, slice) =>
        isClose || slice % SPARSE === 0 ? play() : null,
      )
      rounds.push(slices.map((each) => roundOf(each.filter(Boolean))))
    }
    for (const { id, child } of profiled) await child.call('saveProfile', `${profileAs}-${id}.cpuprofile`)
    return Object.fromEntries(entries.map(({ id }, at) => [id, rounds.map((round) => round[at])]))
  }

  try {
    const result = await work(contest)
    for (const { child } of servers.values()) await child.call('checkRefusals')
    return result
  } finally {
    await Promise.all([load?.stop(), ...[...servers.values()].map(({ child }) => child.stop())])
  }
}

/** A slice with a full collection costs twice as much as one without, so a round adds up enough of them to span several. */
function roundOf(slices) {
  const total = (pick) => sum(slices.map(pick))
  const requests = total((slice) => slice.requests)
  return {
    requests,
    cpuUs: total((slice) => slice.cpuUs),
    perSecond: requests / total((slice) => slice.requests / slice.perSecond),
    loadBusy: total((slice) => slice.loadBusy ?? 0) / slices.length,
    latenciesMs: slices.flatMap((slice) => slice.latenciesMs ?? []),
  }
}

/** Returns the function that plays a slice. `warmUpMs` is CPU time, so that a busy machine does not cut it short. */
async function warmUp(run, { server, turns }, isSingleUse, { rounds, slices, sliceMs, warmUpMs }) {
  let from = 0
  let spentMs = 0
  async function play(limits) {
    const round = await run({ from, ...limits })
    from += round.requests
    spentMs += round.cpuUs / 1000
    return round
  }

  const most = isSingleUse ? Math.min(WARM_UP_REQUESTS, turns.length * 0.6) : WARM_UP_REQUESTS
  // Our cache has to meet every user, however long that takes, and bare Yoga must be as warm as we are.
  const least = ['ours', 'bare'].includes(server.kind) && !isSingleUse ? turns.length : 0
  while (from < least || (from < most && spentMs < warmUpMs)) await play({ count: 500, durationMs: 300 })
  if (!isSingleUse) return () => play({ durationMs: sliceMs })

  const count = Math.floor((turns.length - from) / (UNCOUNTED_SLICES + rounds * slices))
  if (count <= IN_FLIGHT) throw new Error(`${turns.length} single-use requests are too few for ${rounds} rounds.`)
  return () => play({ count, durationMs: sliceMs })
}
