import { median, quantile, ratio } from '../lib/stats.mjs'
import { digitsFor } from '../lib/table.mjs'

export const MB = 1_000_000
/** Of bare Yoga's speed. */
export const LEAST_SHARE = 0.9

export const shareDigits = (contender, share) =>
  contender === 'ours' ? digitsFor(share, (value) => value >= LEAST_SHARE) : 2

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
