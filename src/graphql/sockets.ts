import { AuthError, isUnavailable } from '../errors.js'
import { peerOf, type RequestLike, viewOf } from '../forwarded/request.js'
import { Operation } from '../http/operation.js'
import type { Runtime } from '../http/runtime.js'
import { Visit } from '../http/visit.js'
import { hasMethods, property } from '../objects.js'
import { Follower } from '../sessions/follower.js'

/** graphql-ws's "Forbidden", after which its client connects again, with the cookies that the browser has by then. */
const RECONNECT_CODE = 4403
const OUTDATED = 'The cookies of this connection are out of date. Connect again.'

/** Identifies a graphql-ws connection at its first operation. From then on it follows the session by its id. */
export class Sockets {
  readonly #followers = new WeakMap<object, Promise<Follower | null>>()

  constructor(private readonly runtime: Runtime) {}

  /** `extra` is graphql-ws's one object per connection. */
  async attach(context: object, upgrade: RequestLike, extra: object): Promise<void> {
    const visit = new Visit(this.runtime, viewOf(upgrade, peerOf(context)))
    let follower: Follower | null = null
    let failure: AuthError | undefined
    try {
      const known = this.#followers.get(extra) ?? this.#identify(visit, extra)
      this.#followers.set(extra, known)
      follower = await known
      visit.identity = (await follower?.current()) ?? null
      // With no store to ask, only a newer access token can show that the session goes on.
      if (follower && !visit.identity && !this.runtime.store) throw reconnect(extra)
    } catch (error) {
      if (!(error instanceof AuthError)) throw error
      // The next operation tries again.
      if (!follower && isUnavailable(error)) this.#followers.delete(extra)
      visit.identity = null
      failure = error
    }
    // graphql-ws treats an error from the context factory as fatal, so `onExecute` answers with it instead.
    Object.assign(new Operation(context, visit), { follower: follower ?? undefined, failure })
  }

  async #identify(visit: Visit, extra: object): Promise<Follower | null> {
    await visit.start().ready
    if (!visit.isOutdated) return visit.identity && new Follower(this.runtime, visit.identity)
    throw reconnect(extra)
  }
}

/** Closes the socket, and returns the error that keeps the operation from running before the client repeats it. */
function reconnect(extra: object): AuthError {
  const socket = property(extra, 'socket')
  // uWebSockets.js calls it `end`; its `close` sends no code.
  const method = hasMethods(socket, ['end']) ? 'end' : 'close'
  if (hasMethods(socket, [method])) Reflect.get(Object(socket), method).call(socket, RECONNECT_CODE, OUTDATED)
  return new AuthError('UNAUTHENTICATED', OUTDATED)
}
