/** V8 goes on optimising Yoga for about this long. */
const REQUESTS = 20_000
/** The heap takes new pages until then, and the first use of a page can cost more than a request. */
const FULL_COLLECTIONS = 2
/** One more than are in flight, because the latency of a connection's first answer is left out. */
const LEAST_IN_SLICE = 17
const STEP = { count: 1000, durationMs: 300 }

/** Plays until `isWarm(requests)`, or until that much CPU time is spent: a busy machine must not cut it short. */
async function playUntil(play, limitMs, isWarm) {
  let requests = 0
  for (let spentMs = 0; spentMs < limitMs && !(await isWarm(requests)); ) {
    const slice = await play(STEP)
    requests += slice.requests
    spentMs += slice.cpuUs / 1000
  }
  return requests
}

/** Brings a server to the state that it would have after hours of these requests. */
export async function warmUp({ play, child, turns, isClose, isNew, server }, { warmUpMs }) {
  // Our cache has to meet every user, however long that takes.
  const users = server.kind === 'ours' ? turns.length : 0
  const sent = await playUntil(play, Number.POSITIVE_INFINITY, (requests) => requests >= users)
  // A slow peer needs as many requests as a fast one, so a new process gets far more time than it should use.
  await playUntil(play, isNew ? warmUpMs * 12 : warmUpMs / 4, (requests) => sent + requests >= REQUESTS)
  if (!isClose) return
  const before = await child.call('fullCollections')
  await playUntil(play, warmUpMs * 2, async () => (await child.call('fullCollections')) >= before + FULL_COLLECTIONS)
}

/** For turns that can be sent only once: warms up on half of them at most, and spreads the rest over its slices. */
export async function ration(player, { rounds, slices, warmUpMs }) {
  const { play, turns } = player
  await playUntil(play, warmUpMs, (requests) => requests >= turns.length / 2)
  const count = Math.floor((turns.length - player.sent) / (rounds * (1 + slices)))
  if (count < LEAST_IN_SLICE) throw new Error(`${turns.length} single-use requests are too few for ${rounds} rounds.`)
  player.play = (limits) => play({ ...limits, count })
}
