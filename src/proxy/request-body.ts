import { property } from '../util/objects.js'
import type { Body, Fields } from './message.js'

/**
 * The client's body. It corrects `fields` where the bytes are no longer those that the client sent. `check` runs as
 * each chunk and the end arrive, and throws to break the body off.
 */
export async function bodyOf(
  request: Request,
  serverContext: object,
  fields: Fields,
  check: () => void,
): Promise<Body> {
  const stream = request.body
  if (stream && property(stream, 'readableEnded') !== true) return borrow(stream, check)

  // A body parser of Express or Fastify came first. Yoga offers its result as JSON, unless that is empty.
  const parsed = stream ? property(property(serverContext, 'req'), 'body') : undefined
  const text = stream ? JSON.stringify(parsed) : await request.text()
  if (text === undefined && Number(fields['content-length']) > 0) {
    throw new Error('The request body was read before it reached Yoga. Mount Yoga ahead of body parsers.')
  }
  const isEmpty = !text || fields['content-length'] === '0'
  delete fields['content-length']
  delete fields['content-encoding']
  return isEmpty ? null : Buffer.from(text)
}

/**
 * undici destroys a body that it has no more use for, and that would close the client's socket before the answer, a 413
 * say, has left. So the rest is read and dropped instead, as Node does with a body that nobody wanted.
 */
function borrow(stream: AsyncIterable<Uint8Array>, check: () => void): AsyncIterable<Uint8Array> {
  return {
    [Symbol.asyncIterator]() {
      const iterator = stream[Symbol.asyncIterator]()
      const drain = async (): Promise<void> => {
        try {
          while (!(await iterator.next()).done);
        } catch {
          // The client has left.
        }
      }
      return {
        async next() {
          const result = await iterator.next()
          try {
            check()
          } catch (error) {
            void drain()
            throw error
          }
          return result
        },
        async return() {
          void drain()
          return { done: true, value: undefined }
        },
      }
    },
  }
}
