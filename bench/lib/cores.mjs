import { execFileSync, spawnSync } from 'node:child_process'

/** The cores that this process may use. None where Linux's `taskset` is missing. */
function allowedCores() {
  const { stdout } = spawnSync('taskset', ['-pc', String(process.pid)], { encoding: 'utf8' })
  const ranges = stdout?.match(/(?<=: )[\d,-]+$/m)?.[0].split(',') ?? []
  return ranges.flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, at) => first + at)
  })
}

const cores = allowedCores()

export const canPin = cores.length >= 2

function pin(pids, allowed) {
  for (const pid of pids) execFileSync('taskset', ['-apc', allowed.join(), String(pid)], { stdio: 'ignore' })
}

/** Runs `work` with every thread of the processes `measured` on one core, and `others` on the remaining cores. */
export async function onOneCore(measured, others, work) {
  if (!canPin) return work()
  pin(measured, cores.slice(-1))
  pin(others, cores.slice(0, -1))
  const result = await work()
  pin([...measured, ...others], cores)
  return result
}
