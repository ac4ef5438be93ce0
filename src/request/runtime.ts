import type { CredentialChecker } from '../passwords/credentials.js'
import type { LoginLimiter } from '../passwords/limiter.js'
import type { RevocationPoll } from '../revocation/poll.js'
import type { Services } from '../runtime.js'
import type { Arrival } from '../transport/snapshot.js'
import { processWide } from '../util/copies.js'
import type { MaybePromise } from '../util/objects.js'

export type ExtraColumns = Record<string, unknown> | null | undefined

/** The services, and what HTTP requests need besides. */
export interface Runtime extends Services {
  readonly limiter: LoginLimiter | undefined
  poll: RevocationPoll | undefined
  readonly credentials: CredentialChecker
  readonly processRequestBeforeSave: ((request: Request, user: object) => MaybePromise<ExtraColumns>) | undefined
  /** The `Visit` of each request whose response has not left. A property would be faster, but would show in logs. */
  readonly visits: WeakMap<object, unknown>
  readonly arrivals: WeakMap<object, Arrival>
  readonly proxyWarning: { isDue: boolean; requestsToCheck: number }
}

function runtimes(): WeakMap<object, Runtime> {
  return processWide('runtimes', () => new WeakMap())
}

export function registerRuntime(auth: object, runtime: Runtime): void {
  runtimes().set(auth, runtime)
}

/** How the other entry points reach behind the object that `jwtAuth` returned. */
export function runtimeOf(auth: unknown, caller: string): Runtime {
  const runtime = runtimes().get(Object(auth))
  if (!runtime) throw new TypeError(`chowkidar-yoga: ${caller} needs auth, the object that jwtAuth() returns.`)
  return runtime
}
