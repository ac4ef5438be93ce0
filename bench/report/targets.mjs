import { CASES } from '../cases.mjs'
import { ratio } from '../lib/stats.mjs'
import { digitsFor, number, table, withSpread } from '../lib/table.mjs'
import { longestWait, peakGrowth } from '../sections/purge.mjs'
import { millisecondsOf } from '../sections/renewal.mjs'
import { LEAST_SHARE, speedRatio } from './figures.mjs'

const MODES = { cpu: 'CPU', http: 'HTTP' }

const atLeast = (limit) => ({ text: `≥ ${number(limit, 2)}`, holds: (value) => value >= limit })
const atMost = (limit, digits = 2) => ({ text: `≤ ${number(limit, digits)}`, holds: (value) => value <= limit })
const under = (limit) => ({ text: `< ${number(limit)}`, holds: (value) => value < limit })
const NO_TARGET = { text: '' }

/** A target's `measure(lineID)` is undefined where this run did not measure it. */
function speedTargets(results) {
  const against = (peer, caseID, label, must, more) =>
    Object.entries(MODES).map(([mode, name]) => ({
      label: `${label} (${name})`,
      must,
      ...more,
      measure(line) {
        const rounds = results[mode]?.[line][caseID]
        return rounds?.[peer] && speedRatio(mode, rounds.ours, rounds[peer])
      },
    }))
  const cached = CASES.filter(({ id }) => ['one', 'many', 'anonymous'].includes(id))
  const loggedIn = cached.filter(({ users }) => users > 0)
  const firstSeen = CASES.filter((each) => each.isFirstSeen)
  return [
    ...cached.flatMap(({ id, label }) =>
      against('bare', id, `${label}, share of bare Yoga`, atLeast(LEAST_SHARE), { goal: atLeast(0.97) }),
    ),
    ...loggedIn.flatMap(({ id, label }) =>
      against('yogaJwt', id, `${label}, against Yoga's JWT plugin`, atLeast(2), { onlyOn: 'node20' }),
    ),
    ...against('yogaJwtImported', 'one', "One user, against Yoga's JWT plugin with its key imported once", NO_TARGET),
    ...loggedIn.flatMap(({ id, label }) => against('betterAuth', id, `${label}, against better-auth`, atLeast(4))),
    ...firstSeen.flatMap(({ id, label }) =>
      against('jose', id, `${label}, against jose by hand`, atLeast(0.9), { goal: atLeast(1) }),
    ),
    ...against('joseImported', 'hs256', 'First seen, HS256, against jose with its key imported once', NO_TARGET),
    ...firstSeen.flatMap(({ id, label }) =>
      against('yogaJwtImported', id, `${label}, against Yoga's JWT plugin with its key imported once`, NO_TARGET),
    ),
  ]
}

function otherTargets({ renewal, heap, purge }, size) {
  const worst = (byDatabase, read) => byDatabase && Math.max(...Object.values(byDatabase).map(read))
  const statements = (name) => (line) => worst(renewal?.[line].statements, (counts) => counts[name])
  function slowdown(line) {
    const { small, large } = renewal?.[line].cpu ?? {}
    return large && ratio(millisecondsOf(large), millisecondsOf(small))
  }
  const [many, fewer] = [number(size), number(size / 10)]
  return [
    ['SQL statements for a renewal', atMost(3, 0), 0, statements('renewal')],
    ['SQL statements for a valid access token', atMost(0, 0), 0, statements('loggedIn')],
    [`Renewal time on PostgreSQL, ${many} rows against ${fewer}`, atMost(1.25), 2, slowdown, atMost(1)],
    [`Heap growth after ${many} different tokens, MB`, under(64), 1, (line) => heap?.[line].valid],
    [`Heap growth after ${many} invalid tokens, MB`, under(5), 1, (line) => heap?.[line].invalid],
    [
      `Peak retained heap in a purge of up to ${many} rows, MB`,
      under(10),
      1,
      (line) => worst(purge?.[line], peakGrowth),
    ],
    ['Longest renewal during that purge, ms', under(1000), 0, (line) => worst(purge?.[line], longestWait)],
  ].map(([label, must, digits, measure, goal]) => ({ label, must, digits, measure, goal }))
}

/** `measured` is a number, or a ratio with its quartiles. */
function cellOf(measured, { must, goal, digits = 2, onlyOn }, line) {
  if (measured === undefined) return ''
  const isRatio = typeof measured === 'object'
  const value = isRatio ? measured.median : measured
  const shownDigits = must.holds ? digitsFor(value, must.holds, digits) : digits
  const shown = isRatio ? withSpread(measured, shownDigits) : number(value, shownDigits)
  if (must === NO_TARGET || (onlyOn && onlyOn !== line.id)) return shown
  const isGoalMet = must.holds(value) && goal?.holds(value)
  const verdict = isGoalMet ? 'goal met' : must.holds(value) ? 'met' : '**missed**'
  const { holds } = isGoalMet ? goal : must
  return `${shown} ${verdict}${isRatio && holds(measured.low) !== holds(measured.high) ? ', within noise' : ''}`
}

/** Undefined if the run measured none of the targets. */
export function targetsTable(results, { lines, pace }) {
  const rows = [...speedTargets(results), ...otherTargets(results, pace.size)].flatMap((target) => {
    const cells = lines.map((line) => cellOf(target.measure(line.id), target, line))
    return cells.some(Boolean) ? [[target.label, target.must.text, target.goal?.text ?? '', ...cells]] : []
  })
  const header = ['Measure', 'Must', 'Goal', ...lines.map((line) => line.label)]
  return rows.length > 0 ? table(header, rows, header.length) : undefined
}
