import { interleave } from './lib/interleave.mjs'
import { sum } from './lib/stats.mjs'

export const ROUNDS_PER_PEER_ROUND = 3

/**
 * A team is a contender's processes, which share its rounds. Those that are not `isClose` need less precision and play
 * every third round. With `mayPlayAtOnce`, the close ones play each round at once. Returns each team's rounds by its id.
 */
export async function playRounds(teams, pace, mayPlayAtOnce) {
  const results = Object.fromEntries(teams.map(([{ id }]) => [id, []]))
  async function record(number, schedule, players) {
    const rounds = await schedule(players, pace)
    for (const [at, { id }] of players.entries())
      results[id].push({ number, isAtOnce: schedule === atOnce, ...rounds[at] })
  }

  for (let number = 0; number < pace.rounds; number++) {
    const all = teams.map((team) => team[Math.floor((number * team.length) / pace.rounds)])
    const close = all.filter(({ isClose }) => isClose)
    if (mayPlayAtOnce) await record(number, atOnce, close)
    if (number % ROUNDS_PER_PEER_ROUND === 0) await record(number, inTurns, all)
    else if (!mayPlayAtOnce) await record(number, inTurns, close)
  }
  return results
}

/** One player at a time, in short slices. */
async function inTurns(players, { slices, sliceMs }) {
  // A process that has been idle pays for it in its first slice, which therefore does not count.
  const played = await interleave(players, 1 + slices, ({ play }) => play({ durationMs: sliceMs }))
  return played.map((each) => roundOf(each.slice(1)))
}

/**
 * All at once, for players that share a core and are compared by CPU time. The kernel then changes between them every
 * few milliseconds, so whatever slows the machine slows them alike. Not for players that wait for the thread pool:
 * they would pay for a change of process on every request.
 */
function atOnce(players, { slices, sliceMs }) {
  return Promise.all(
    players.map(async ({ play }) => {
      await play({ durationMs: players.length * sliceMs })
      return roundOf([await play({ durationMs: players.length * sliceMs * slices })])
    }),
  )
}

/** A slice with a full collection costs twice as much as one without, so a round adds up many. */
function roundOf(slices) {
  const total = (pick) => sum(slices.map(pick))
  const requests = total((slice) => slice.requests)
  return {
    requests,
    cpuUs: total((slice) => slice.cpuUs),
    perSecond: requests / total((slice) => slice.requests / slice.perSecond),
    latenciesMs: slices.flatMap((slice) => slice.latenciesMs ?? []),
  }
}
