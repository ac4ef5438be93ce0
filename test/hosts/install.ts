import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, vi } from 'vitest'
import { ensureGeneratedIn, folderOf } from '../../prisma/scripts/generate.js'
import { migrate } from '../../prisma/scripts/migrate.js'
import { packed } from '../package/install.js'
import { SECRET } from '../support/app.js'

export const SLOW_MS = 600_000

/** No host may report on us or look for updates, and none may inherit a setting of ours or of the test runner. */
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(JWT_|VITEST|NODE_ENV$|TEST$)/.test(name))),
  NEXT_TELEMETRY_DISABLED: '1',
  NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
  WRANGLER_SEND_METRICS: 'false',
  DO_NOT_TRACK: '1',
  BUN_ENABLE_CRASH_REPORTING: '0',
  DENO_NO_UPDATE_CHECK: '1',
  NO_COLOR: '1',
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

export type Server = Awaited<ReturnType<App['start']>>

/** One of ./apps with the packed package, outside the checkout so that it can borrow nothing from there. */
export class App {
  #root = mkdtempSync(join(tmpdir(), 'chowkidar-host-'))
  #starts = 0
  #stops = []
  folder = join(this.#root, 'app')

  constructor(private name) {
    afterAll(async () => {
      await Promise.all(this.#stops.map((stop) => stop()))
      rmSync(this.#root, { recursive: true, force: true })
    }, SLOW_MS)
  }

  /** `prismaRuntime` is the generator's name for the host. Without one the app gets no database. */
  async install(prismaRuntime?) {
    cpSync(new URL(`apps/${this.name}`, import.meta.url), this.folder, { recursive: true })
    const { tarball } = packed()
    await this.run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', '--no-package-lock', tarball])
    if (!prismaRuntime) return
    this.addSchema()
    const settings = `runtime = "${prismaRuntime}"\nmoduleFormat = "esm"\nimportFileExtension = "ts"`
    this.edit('schema.prisma', 'generator client {', `generator client {\n${settings}`)
    await ensureGeneratedIn(this.folder)
  }

  /** Copies in the GraphQL schema and the Prisma schema that the apps share. */
  addSchema() {
    cpSync(new URL('apps/shared', import.meta.url), this.folder, { recursive: true })
    cpSync(join(folderOf('sqlite'), 'schema.prisma'), join(this.folder, 'schema.prisma'))
  }

  /** Replaces text in the installed app, and returns the function that puts it back. */
  edit(file, text, replacement) {
    const path = join(this.folder, file)
    const before = readFileSync(path, 'utf8')
    const after = before.replace(text, replacement)
    if (after === before) throw new Error(`${file} does not hold ${text}`)
    writeFileSync(path, after)
    return () => writeFileSync(path, before)
  }

  bin(name) {
    return join(this.folder, 'node_modules/.bin', name)
  }

  /** Gives all that the command printed. It has no key and no database unless `more` names them. */
  async run(command, args, more = {}) {
    const options = { cwd: this.folder, env: { ...env, ...more } }
    const { stdout, stderr } = await promisify(execFile)(command, args, options).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`)
    })
    return stdout + stderr
  }

  startOnNode(file) {
    const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx'))
    return this.start(process.execPath, [`--import=${tsx}`, file])
  }

  /** Starts a server with a key and a fresh database, and waits until it has printed `ready` and answers a query. */
  async start(command, args, ready = '') {
    const PORT = String(await freePort())
    const DATABASE_URL = `file:${join(this.#root, `${this.#starts++}.db`)}`
    await migrate(DATABASE_URL)
    const DENO_DIR = join(this.#root, 'deno')
    // In a process group of its own, because most hosts start children.
    const child = spawn(command, args, {
      cwd: this.folder,
      env: { ...env, PORT, DATABASE_URL, DENO_DIR, JWT_SECRET_KEY: SECRET },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    })
    let isRunning = true
    const closed = once(child, 'close').finally(() => {
      isRunning = false
    })
    const origin = `http://127.0.0.1:${PORT}`
    const server = {
      origin,
      url: `${origin}/graphql`,
      log: '',
      /** What the library has logged. */
      warnings: () => server.log.match(/chowkidar-yoga: .*/g) ?? [],
      async stop() {
        if (isRunning) process.kill(-child.pid, 'SIGTERM')
        await closed
      },
    }
    this.#stops.push(server.stop)
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        server.log += text
      })
    }

    const answerOf = () => server.log.includes(ready) && fetch(`${server.url}?query={__typename}`).catch(() => false)
    const answer = await vi.waitUntil(async () => !isRunning || answerOf(), { timeout: SLOW_MS / 2, interval: 200 })
    if (!answer.ok) throw new Error(`${this.name} did not start: ${await answer.text?.()}\n${server.log}`)
    return server
  }
}
