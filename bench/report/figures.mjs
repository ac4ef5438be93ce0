import { quantile, ratio, sum } from '../lib/stats.mjs'

export const MB = 1_000_000

/** A round's speed, where higher is better: requests per unit of CPU time, or per second over HTTP. */
export const SPEED = { cpu: (round) => round.requests / round.cpuUs, http: (round) => round.perSecond }

/** How many times as fast `a` is as `b`, round by round. */
export const speedRatio = (mode, a, b) => ratio(a.map(SPEED[mode]), b.map(SPEED[mode]))

/** A mean, because a median of rounds would leave out the rare full collections. */
export const cpuPerRequest = (rounds) =>
  sum(rounds.map((round) => round.cpuUs)) / sum(rounds.map((round) => round.requests))

export const p99Of = (rounds) =>
  quantile(
    rounds.flatMap((round) => round.latenciesMs),
    0.99,
  )
