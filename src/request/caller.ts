import { type ClientIp, clientIpOf } from '../forwarded/client-ip.js'
import type { RequestView } from '../forwarded/request.js'
import type { Device, Runtime } from '../runtime.js'
import { type IssuedTokens, sizeProblem } from '../sessions/issue.js'
import { ANONYMOUS, type Authentication, confirm, type Evidence } from '../sessions/recheck.js'
import { toColumn } from '../sessions/start.js'
import type { Identity } from '../tokens/identity.js'
import { secretOf } from '../tokens/refresh.js'
import { Presented } from '../transport/carrier.js'
import { untrustedOriginError } from '../transport/origin.js'
import type { LoginProof } from '../users/users.js'
import { identify, identifyAtOnce, isUpload } from './identify.js'
import { ResponseCookies } from './pending.js'
import { warnOfProxy } from './proxy-warning.js'

/** `read-write` while a response can still take cookies. A `read-only` caller never renews or logs in. */
export type Mode = { name: 'read-write'; request: Request } | { name: 'read-only' }

export const READ_ONLY: Mode = { name: 'read-only' }

/** Who sent one HTTP request, or opened one socket. The operations of a batch or of a socket share a caller. */
export class Caller {
  /** Pending while the identity is first being found, and rejected if the store failed. */
  ready: Promise<void> | undefined
  hasLoginRun = false
  readonly presented: Presented
  readonly cookies = new ResponseCookies()
  #mode: Mode
  #authentication: Authentication = ANONYMOUS
  #evidence: Evidence
  #confirming: Promise<void> | undefined
  #client: ClientIp | undefined
  #loginProofs: Map<string, LoginProof> | undefined

  constructor(
    readonly runtime: Runtime,
    readonly view: RequestView,
    mode: Mode,
  ) {
    this.#mode = mode
    this.presented = new Presented(view, runtime.settings)
    this.#evidence = this.presented
  }

  get mode(): Mode {
    return this.#mode
  }

  /** As of the last `confirm`. */
  get identity(): Identity | null {
    return this.#authentication.identity
  }

  get isOutdated(): boolean {
    return this.#authentication.isOutdated
  }

  /** Whether this caller itself has logged in or out. */
  get hasChangedHands(): boolean {
    return this.cookies.owed?.kind === 'login' || this.cookies.owed?.kind === 'logout'
  }

  get client(): ClientIp {
    if (!this.#client) warnOfProxy(this.runtime, this.view)
    this.#client ??= clientIpOf(this.view, this.runtime.settings.trustPolicy)
    return this.#client
  }

  get device(): Device {
    const userAgent = this.view.headers.get('user-agent')
    return { ip: this.client.ip, userAgent: userAgent ? toColumn(userAgent) : null }
  }

  /** By user id: whether the password that `authenticate` accepted in this request is still that user's. */
  get loginProofs(): Map<string, LoginProof> {
    this.#loginProofs ??= new Map()
    return this.#loginProofs
  }

  start(): this {
    const polling = this.presented.accessTokens.length > 0 ? this.runtime.poll?.catchUp() : undefined
    const identity = polling ? undefined : identifyAtOnce(this.runtime, this.presented)
    if (identity === undefined) this.ready = polling?.then(() => this.#identify()) ?? this.#identify()
    else this.#authentication = { identity, isOutdated: false }
    return this
  }

  async #identify(): Promise<void> {
    const renewingDevice = (): Device | null =>
      this.#mode.name === 'read-write' && !isUpload(this.view) ? this.device : null
    const { renewed, ...authentication } = await identify(this.runtime, this.presented, renewingDevice)
    this.#authentication = authentication
    if (!renewed) return
    this.cookies.owed = { kind: 'renewal', tokens: renewed }
    // Claims that have outgrown the cookie cost a renewal on every request, but nobody their login.
    const problem = sizeProblem(this.runtime, renewed)
    if (problem) this.runtime.log.error(`chowkidar-yoga: ${problem}`)
  }

  /** Brings `identity` up to date. Undefined where that needed no store, as is usual. */
  confirm(): Promise<void> | undefined {
    if (this.#confirming) return this.#confirming
    const known = this.#authentication
    const authentication = confirm(this.runtime, known, this.#evidence)
    if (authentication instanceof Promise) {
      this.#confirming = authentication
        .then((read) => {
          // A login or logout meanwhile is newer than what was read.
          if (this.#authentication === known) this.#authentication = read
        })
        .finally(() => {
          this.#confirming = undefined
        })
    } else this.#authentication = authentication
    return this.#confirming
  }

  loggedIn(tokens: IssuedTokens): void {
    this.#authentication = { identity: tokens.identity, isOutdated: false }
    this.#evidence = { isBearer: false, refreshTokens: [tokens.refreshToken ?? ''] }
    this.cookies.owed = { kind: 'login', tokens }
  }

  refreshed(identity: Identity | null): void {
    this.#authentication = { ...this.#authentication, identity }
  }

  loggedOut(): void {
    this.#authentication = ANONYMOUS
    this.cookies.owed = { kind: 'logout' }
  }

  secretOf(sessionID: string): string | null {
    return this.#evidence.refreshTokens.map((token) => secretOf(token, sessionID)).find(Boolean) ?? null
  }

  checkOrigin(): void {
    if (!this.presented.isTrusted) throw untrustedOriginError(this.view)
  }

  /** Called as the response leaves. Gives its Set-Cookie lines, or at once undefined if there can be none. */
  close(): Promise<string[]> | undefined {
    if (this.#mode.name === 'read-only') return undefined
    // An entry left to the collector would keep this caller alive into the old generation.
    this.runtime.callers.delete(this.#mode.request)
    this.#mode = READ_ONLY
    return this.presented.isBearer ? undefined : this.cookies.lines(this.runtime, this.view)
  }
}
