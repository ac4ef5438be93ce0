import { cpus } from 'node:os'
import { number, table } from '../lib/table.mjs'
import { SETTINGS } from './settings.mjs'

const exactly = (wanted) => ({ text: number(wanted), holds: (value) => value === wanted })
const atLeast = (least) => ({ text: `at least ${number(least)}`, holds: (value) => value >= least })

/** Prints the figures, and returns whether each is what it must be. */
export function report(counts) {
  const { browsers, tabs, accessSeconds, graceSeconds, outageSeconds } = SETTINGS
  const figures = [
    ['False logouts', counts.falseLogouts, exactly(0)],
    ['Wrong identities', counts.wrongIdentities, exactly(0)],
    ['Answers other than 200 or 503', counts.otherAnswers, exactly(0)],
    ['Sessions revoked', counts.revoked, exactly(0)],
    ['Browsers logged in at the end', counts.stillLoggedIn, exactly(browsers)],
    ['Requests', counts.requests],
    ['Renewals', counts.renewals, atLeast(SETTINGS.renewals)],
    ['Rotations', counts.rotations, atLeast(SETTINGS.rotations)],
    ['Renewals whose cookies were dropped', counts.droppedRenewals],
    ['503 answers', counts.unavailable, atLeast(1)],
    ['Connection errors to the killed server', counts.connectionErrors],
    ['Slowest answer, ms', counts.slowestMs],
    ['Duration, s', counts.durationSeconds],
  ]
  const rows = figures.map(([name, value, rule]) => [name, number(value), rule?.text ?? ''])
  const failed = figures.filter(([, value, rule]) => rule && !rule.holds(value)).map(([name]) => name)

  console.log(`Node ${process.versions.node} on ${cpus().length} x ${cpus()[0]?.model}. Two servers, one PostgreSQL.`)
  console.log(
    `${browsers} browsers with ${tabs} tabs each; access tokens of ${accessSeconds} s; a grace of ${graceSeconds} s.`,
  )
  console.log(`Midway one server is killed, and the database is cut for ${outageSeconds} s.\n`)
  console.log(table(['Figure', 'Measured', 'Must be'], rows))
  console.log(failed.length === 0 ? '\nPassed.' : `\nFailed: ${failed.join('; ')}.`)
  if (counts.falseLogouts > 0 && counts.slowestMs > (graceSeconds * 1000) / 4) {
    console.log('Answers took a large part of the grace, which can cause logouts by itself. Try an idle machine.')
  }
  return failed.length === 0
}
