import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { nodeBinary } from '../test/support/node-binary.mjs'
import { startChild } from './lib/child.mjs'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

/** A line is a Node version with the Yoga, graphql and peers that go with it. */
export const LINES = [
  { id: 'node20', node: 20, label: 'Node 20, Yoga 5', folder: here('lines/node20') },
  { id: 'node24', node: 24, label: 'Node 24, Yoga 6', folder: here('lines/node24') },
]

/** The line with the Node that runs it, which may have to be installed first. */
export const withBinary = async (line) => ({ ...line, binary: await nodeBinary(line.node) })

export function manifestOf(line, name) {
  return JSON.parse(readFileSync(join(line.folder, 'node_modules', name, 'package.json'), 'utf8'))
}

/** Starts a module of server/ on the line's Node. `library` is the build that it gets as `chowkidar-yoga`. */
export async function startOnLine(line, module, { library = here('../dist'), flags = [] } = {}) {
  // Variables would change the default options, of Node and of the contenders.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(JWT_|REFRESH_TOKEN_|BETTER_AUTH_|NODE_OPTIONS$|DEBUG$)/.test(name),
  )
  const register = new URL('server/register.mjs', import.meta.url).href
  return startChild(new URL(`server/${module}`, import.meta.url), {
    execPath: line.binary.path,
    // A server idles between its slices, and V8 would spend that time on collections that a busy one never makes.
    execArgv: [...flags, '--no-memory-reducer', '--expose-gc', '--import', register],
    env: { ...Object.fromEntries(inherited), NODE_ENV: 'production', BENCH_LINE: line.folder, BENCH_LIBRARY: library },
  })
}

/** Runs `work` with such a process, and ends it. */
export async function withProcess(line, module, work) {
  const child = await startOnLine(line, module)
  try {
    return await work(child)
  } finally {
    await child.stop()
  }
}
