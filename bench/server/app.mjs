import { once } from 'node:events'
import { createServer } from 'node:http'
import { setImmediate } from 'node:timers/promises'
import { createSchema, createYoga } from 'graphql-yoga'
import { checkAnswer, HEADERS, QUERY, SITE } from '../browser.mjs'

const FIXED = { host: new URL(SITE).host, 'content-length': String(QUERY.length) }

/** The same schema for every contender. */
export function createApp({ plugins, context, userOf = (ctx) => ctx.userID }) {
  const schema = createSchema({
    typeDefs: 'type Query { me: ID }',
    resolvers: { Query: { me: (_, __, ctx) => userOf(ctx) } },
  })
  return createYoga({ schema, plugins, context, logging: 'warn' })
}

/** Gives the port on loopback. An idle connection stays open, so that no request meets its end. */
export async function listen(yoga) {
  const server = createServer({ keepAliveTimeout: 600_000 }, yoga).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server.address().port
}

/** One request through `yoga.fetch`. */
export async function send(yoga, headers) {
  // A task of its own, as from a socket. Otherwise Prisma merges reads that it never could in a server.
  await setImmediate()
  const init = { method: 'POST', headers: { ...FIXED, ...headers }, body: QUERY }
  const response = await yoga.fetch(`${SITE}/graphql`, init, { req: { socket: { remoteAddress: '192.0.2.1' } } })
  const cookies = response.headers.has('set-cookie') ? response.headers.getSetCookie() : []
  return { status: response.status, text: await response.text(), cookies }
}

/** Throws unless the request is answered for that user, and renewed. */
export async function renew(yoga, { cookie, userID }) {
  const answer = await send(yoga, { ...HEADERS, cookie })
  checkAnswer(answer, userID)
  if (answer.cookies.length === 0) throw new Error('A renewal set no cookie.')
}

/** The JavaScript heap and the buffers that it holds, after a full collection. */
export function liveMegabytes() {
  // Buffers are released one collection after they die.
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 1e6
}
