import { median, quantile, ratio } from '../lib/stats.mjs'

export const MB = 1_000_000

/** A round's speed, where higher is better: requests per unit of CPU time, or per second over HTTP. */
export const SPEED = { cpu: (round) => round.requests / round.cpuUs, http: (round) => round.perSecond }

const inTurns = (rounds) => rounds.filter((round) => !round.isAtOnce)
const atOnce = (rounds) => rounds.filter((round) => round.isAtOnce)

/** How many times as fast `a` is as `b`, in the rounds that both played: at once where they did, or else in turns. */
export function speedRatio(mode, a, b) {
  const pick = atOnce(a).length > 0 && atOnce(b).length > 0 ? atOnce : inTurns
  const speeds = (own, other) =>
    pick(own)
      .filter(({ number }) => pick(other).some((round) => round.number === number))
      .map(SPEED[mode])
  return ratio(speeds(a, b), speeds(b, a))
}

/** Of a server that has its core to itself. */
export const cpuPerRequest = (rounds) => median(inTurns(rounds).map((round) => round.cpuUs / round.requests))

export const p99Of = (rounds) =>
  quantile(
    rounds.flatMap((round) => round.latenciesMs),
    0.99,
  )
