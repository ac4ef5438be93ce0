import type { Plugin } from '@envelop/core'
import type { JWK } from 'jose'
import type { RequestLike } from '../forwarded/request.js'
import type { AuthContext, IDOf, RegisteredClaims, RegisteredUser } from '../http/context-types.js'
import { registerRuntime } from '../http/runtime.js'
import { findVisit } from '../http/visits.js'
import { serve } from '../http/wrap.js'
import type { Sessions } from '../sessions/manager.js'
import { checkFunction } from '../settings/input.js'
import type { JwtAuthOptions } from './options.js'
import { createPlugin } from './plugin.js'
import { setUp } from './setup.js'

/** The Envelop plugin, and what an app needs outside resolvers. */
export interface JwtAuth<User = RegisteredUser, Claims = RegisteredClaims> extends Plugin<AuthContext<User, Claims>> {
  sessions: Sessions
  /** Who sent this request. It never renews cookies, and rejects with `AUTH_UNAVAILABLE` if the store fails. */
  identify(
    requestOrHeaders: RequestLike,
  ): Promise<{ userID: IDOf<User>; sessionID: string; claims: Readonly<Claims> } | null>
  /** Gives a Fetch handler the context and the cookies that resolvers have under Yoga. */
  wrap<ServerContext extends object = object>(
    handler: (
      request: Request,
      context: ServerContext & AuthContext<User, Claims> & { request: Request },
    ) => Response | PromiseLike<Response>,
  ): (request: Request, serverContext?: ServerContext) => Promise<Response>
  /** The public keys, current and extra. Never a shared secret. */
  jwks(): { keys: JWK[] }
  /** Stops the timers. Yoga's own `dispose` calls it. */
  dispose(): void
}

/**
 * Cookie login for a Yoga or Envelop server. A bad option or variable throws a `TypeError` here.
 *
 * @example
 * const yoga = createYoga({ schema, plugins: [jwtAuth({ prisma })] })
 */
export function jwtAuth<User = RegisteredUser, Claims = RegisteredClaims>(
  options?: JwtAuthOptions<User, Claims>,
): JwtAuth<User, Claims>
export function jwtAuth(options: JwtAuthOptions = {}): JwtAuth {
  const { runtime, keyring, sessions } = setUp(options)
  const auth: JwtAuth = {
    ...createPlugin(runtime),
    sessions,

    async identify(requestOrHeaders) {
      const visit = findVisit(runtime, requestOrHeaders)
      await visit.ready
      await visit.confirm()
      const { identity } = visit
      return identity && { userID: identity.userID, sessionID: identity.sessionID, claims: identity.claims }
    },

    wrap(handler) {
      checkFunction("wrap's handler", handler ?? null)
      type Context = Parameters<typeof handler>[1]
      return (request, serverContext) =>
        serve(runtime, request, serverContext ?? {}, ({ context }) => handler(request, context as Context))
    },

    jwks() {
      const keys = keyring.verifying.flatMap(({ publicJwk }) => (publicJwk ? { ...publicJwk } : []))
      // Verifiers refuse a set in which two keys fit one token, as when the current key is in verifyKeys too.
      return { keys: keys.filter((key, at) => keys.findIndex((k) => k.kid === key.kid && k.alg === key.alg) === at) }
    },

    dispose: () => runtime.timers.dispose(),
  }
  registerRuntime(auth, runtime)
  return auth
}
