/**
 * Measures each contender once per round, one at a time. Returns a list of results for each, in the order given.
 * The starting place moves and the direction alternates, so that nobody always runs first or after the same neighbour.
 */
export async function interleave(contenders, rounds, measure) {
  const results = contenders.map(() => [])
  for (let round = 0; round < rounds; round++) {
    const order = contenders.map((_, at) => (at + Math.floor(round / 2)) % contenders.length)
    if (round % 2 === 1) order.reverse()
    for (const at of order) results[at].push(await measure(contenders[at], round))
  }
  return results
}
