import { fork } from 'node:child_process'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'

const CALL_TIMEOUT_MS = 10 * 60_000

/**
 * Starts the module at `url`, which calls `answer`, in a process of its own. `options` are those of `fork`.
 * `call(name, argument)` runs one of its functions; wait for it before the next. `stop()` ends the process.
 */
export async function startChild(url, options = {}) {
  const file = fileURLToPath(url)
  // Standard output is kept for the tables.
  const child = fork(file, { execArgv: [], serialization: 'advanced', stdio: ['ignore', 2, 2, 'ipc'], ...options })
  let waiting
  const exited = new Promise((resolve) => child.once('exit', resolve).on('error', resolve))
  exited.then((cause) => waiting.reject(new Error(`${basename(file)} ended early: ${child.signalCode ?? cause}`)))
  child.on('message', ({ result, error }) => (error ? waiting.reject(new Error(error)) : waiting.resolve(result)))

  function reply() {
    const timer = setTimeout(() => child.kill('SIGKILL'), CALL_TIMEOUT_MS)
    return new Promise((resolve, reject) => {
      waiting = { resolve, reject }
    }).finally(() => clearTimeout(timer))
  }

  await reply()
  return {
    call(name, argument) {
      if (!child.connected) return Promise.reject(new Error(`${basename(file)} has ended.`))
      child.send({ name, argument })
      return reply()
    },
    async stop() {
      if (child.connected) child.disconnect()
      const timer = setTimeout(() => child.kill('SIGKILL'), 5000)
      await exited
      clearTimeout(timer)
    },
  }
}

/** The child's side. It ends with its parent, however that ends. */
export function answer(functions) {
  const send = (message) => process.connected && process.send(message)
  process.on('disconnect', () => process.exit())
  process.on('message', async ({ name, argument }) => {
    try {
      send({ result: await functions[name](argument) })
    } catch (error) {
      send({ error: String(error?.stack ?? error) })
    }
  })
  send({})
}

/** This process's CPU time so far, on all its threads. */
export function cpuMicroseconds() {
  const { user, system } = process.cpuUsage()
  return user + system
}
