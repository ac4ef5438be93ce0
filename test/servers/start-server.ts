import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url))

/** Starts server-process.ts on a free loopback port. It ends with `kill`, or with this process. */
export async function startServer(settings: object) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('JWT_'))
  const child = fork(pathOf('./server-process.ts'), {
    cwd: pathOf('../..'),
    execArgv: ['--import', 'tsx'],
    // In production the cookies would be Secure, and these servers speak plain HTTP.
    env: { ...Object.fromEntries(inherited), NODE_ENV: 'test', SERVER_SETTINGS: JSON.stringify(settings) },
    stdio: ['ignore', 2, 2, 'ipc'],
  })
  const exited = once(child, 'exit')
  const [port] = await Promise.race([once(child, 'message'), exited.then(() => [])])
  if (!port) throw new Error('The server ended as it started; its output is above.')
  return {
    url: `http://127.0.0.1:${port}/graphql`,
    fetch,
    async kill() {
      child.kill('SIGKILL')
      await exited
    },
  }
}

export type Server = Awaited<ReturnType<typeof startServer>>
