import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { GraphQLError, GraphQLSchema } from 'graphql'
import { createSchema, createYoga } from 'graphql-yoga'
import { HEADERS, ITEMS, SITE } from '../browser.mjs'

const typeDefs = 'type Query { me: ID, items: [Item!]! } type Item { price: Int! }'
const HOST = new URL(SITE).host
const ENDPOINT = `${SITE}/graphql`

/** The same schema for every contender. One without a guard of its own checks the user in the resolver. */
export function createApp({ plugins, context, userOf, guard }) {
  const price = guard
    ? guard((item) => item.price)
    : (item, _, ctx) => {
        if (userOf(ctx) === null) throw new GraphQLError('Log in first.')
        return item.price
      }
  const resolvers = { Query: { me: (_, __, ctx) => userOf(ctx), items: () => ITEMS }, Item: { price } }
  // By default Yoga 6 logs every request, which would hide the differences behind the terminal's cost.
  return createYoga({ schema: createSchema({ typeDefs, resolvers }), plugins, context, logging: 'warn' })
}

export async function assertOneGraphql() {
  const { AuthError } = await import('chowkidar-yoga')
  const isShared =
    new AuthError('FORBIDDEN') instanceof GraphQLError && createSchema({ typeDefs }) instanceof GraphQLSchema
  assert(isShared, 'The library and Yoga have loaded different copies of graphql.')
}

/** One request through `yoga.fetch`. It throws unless the answer is exactly `expect`. */
export async function ask(yoga, { body, headers = HEADERS, expectHeader }, cookie, expect) {
  const sent = { host: HOST, 'content-length': String(body.length), ...headers, cookie }
  const response = await yoga.fetch(ENDPOINT, { method: 'POST', headers: sent, body })
  const text = await response.text()
  if (response.status !== 200 || text !== expect)
    throw new Error(`Wrong answer: ${response.status} ${text.slice(0, 300)}`)
  if (expectHeader && !response.headers.has(expectHeader)) throw new Error(`Wrong answer: no ${expectHeader} header`)
}

/** Keeps `lanes` calls of `send` in flight until either limit is reached. Returns how many it made. */
export async function inLanes({ lanes, count = Number.POSITIVE_INFINITY, durationMs = 29 * 60_000 }, send) {
  const endMs = performance.now() + durationMs
  let requests = 0
  async function lane() {
    for (let sent = 1; requests < count && (sent === 1 || performance.now() < endMs); sent++) {
      await send(requests++)
      // Without I/O nothing else gives the event loop a turn, and the collector's tasks wait for one.
      if (sent % 8 === 0) await setImmediate()
    }
  }
  await Promise.all(Array.from({ length: lanes }, lane))
  return requests
}

/** The JavaScript heap and the buffers that it holds, after a full collection. */
export function liveBytes() {
  // Buffers are released one collection after they die.
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
}
