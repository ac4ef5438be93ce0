import type { ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { property } from '../forwarded/request.js'
import { hasMethods } from '../settings/input.js'
import { isBodiless } from './exchange.js'
import type { Answer } from './middleware.js'

/** A client's request, and what its answer needs from Yoga. */
export interface Call {
  request: Request
  serverContext: object
  Response: typeof Response
}

/** `source` is the upstream's own body, which a middleware may have replaced. It ends when the response does. */
export function respond(
  call: Call,
  answer: Answer,
  source: Buffer | Readable,
  onBreak: (error: Error) => void,
): Response {
  const { status, fields, cookies } = answer
  const body = isBodiless(call.request.method, status) ? null : answer.body
  let content: Uint8Array | Readable | ReadableStream | null
  if (body === null || body instanceof Uint8Array) {
    content = body
    if (source instanceof Readable) source.destroy()
  } else {
    const stream = body instanceof Readable ? body : Readable.from(body, { objectMode: false })
    if (source instanceof Readable && source !== stream) stream.once('close', () => source.destroy())
    tieToClient(stream, call, onBreak)
    // Yoga's own Response pipes a Node stream as it is. Only the native one needs a web stream.
    content = call.Response === Response ? Readable.toWeb(stream) : stream
  }

  const response = new call.Response(content, { status, headers: fields })
  // Yoga's own Headers class keeps Set-Cookie lines straight only after this call.
  if (cookies.length > 0) response.headers.getSetCookie()
  for (const cookie of cookies) response.headers.append('set-cookie', cookie)
  return response
}

/** Yoga 5 does not watch a body for errors: the client would wait for ever, and the process could crash. */
function tieToClient(stream: Readable, { request, serverContext }: Call, onBreak: (error: Error) => void): void {
  const candidate = property(serverContext, 'res') ?? property(property(serverContext, 'reply'), 'raw')
  const res = hasMethods(candidate, ['destroy', 'once']) ? (candidate as ServerResponse) : undefined
  const breakOff = (error: Error): void => {
    if (!request.signal.aborted) onBreak(error)
    res?.destroy(error)
  }
  if (stream.errored) throw stream.errored
  stream.on('error', breakOff)
  res?.once('close', () => stream.destroy())
}
