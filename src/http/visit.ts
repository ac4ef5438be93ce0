import { AuthError } from '../errors.js'
import { type ClientIp, clientIpOf } from '../forwarded/client-ip.js'
import type { RequestView } from '../forwarded/request.js'
import { endSessions } from '../sessions/end.js'
import { type Grant, sizeProblem } from '../sessions/grant.js'
import { type Device, emit, misconfigured, orUnavailable, storeOf } from '../sessions/services.js'
import { type LoginOptions, startSession, toColumn } from '../sessions/start.js'
import type { Identity } from '../tokens/identity.js'
import { secretOf } from '../tokens/refresh.js'
import { mayDeliverRenewal } from './delivery.js'
import { untrustedOriginError } from './origin.js'
import { Presented } from './presented.js'
import { warnOfProxy } from './proxy-warning.js'
import { isUpload, recognise, recogniseAtOnce, validAccessTokens, validRefreshTokens } from './recognise.js'
import type { Runtime } from './runtime.js'
import { deletionCookies, grantCookies } from './set-cookie.js'

type Outcome = { kind: 'renewal' | 'login'; grant: Grant } | { kind: 'logout' }

/** One request's identity, and the cookies that its response owes the browser. A batch shares one visit. */
export class Visit {
  identity: Identity | null = null
  isOutdated = false
  hasLoginRun = false
  /** Pending while the identity is being found, and rejected if the store failed. */
  ready: Promise<void> | undefined
  readonly presented: Presented
  /** Set for as long as the response can take cookies. Without it, the visit only looks. */
  #request: Request | undefined
  #outcome: Outcome | undefined
  #changes: Promise<unknown> | undefined
  #client: ClientIp | undefined

  constructor(
    readonly runtime: Runtime,
    readonly view: RequestView,
    request?: Request,
  ) {
    this.#request = request
    this.presented = new Presented(view, runtime.settings)
  }

  get isOpen(): boolean {
    return this.#request !== undefined
  }

  isFor(request: unknown): boolean {
    return this.isOpen && this.#request === request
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

  start(): this {
    const identity = recogniseAtOnce(this.runtime, this.presented)
    if (identity === undefined) this.ready = this.#recognise()
    else this.identity = identity
    return this
  }

  async #recognise(): Promise<void> {
    const renewingDevice = (): Device | null => (this.isOpen && !isUpload(this.view) ? this.device : null)
    const { identity, grant, isOutdated = false } = await recognise(this.runtime, this.presented, renewingDevice)
    this.identity = identity
    this.isOutdated = isOutdated
    if (!grant) return
    this.#outcome = { kind: 'renewal', grant }
    // Claims that have outgrown the cookie cost a renewal on every request, but nobody their login.
    const problem = sizeProblem(this.runtime, grant)
    if (problem) this.runtime.log.error(`chowkidar-yoga: ${problem}`)
  }

  secretOf(sessionID: string): string | null {
    const outcome = this.#outcome
    if (outcome?.kind === 'login' && outcome.grant.identity.sessionID === sessionID) return outcome.grant.secret
    return this.presented.refreshTokens.map((token) => secretOf(token, sessionID)).find(Boolean) ?? null
  }

  checkOrigin(): void {
    if (!this.presented.isTrusted) throw untrustedOriginError(this.view)
  }

  checkLogout(): void {
    this.checkOrigin()
    if (!this.runtime.canSign) throw misconfigured('a verify-only service cannot log in or out. It needs privateKey.')
  }

  /** Throws unless this request can take a login's cookies. */
  checkLogin(): Request {
    this.checkLogout()
    if (this.presented.isBearer) {
      throw new AuthError('FORBIDDEN', 'A request with a bearer token gets no cookies. Log in without Authorization.')
    }
    if (this.#request) return this.#request
    throw new AuthError(
      'FORBIDDEN',
      'A login must set cookies, but the response headers have left or there are none. Log in over plain HTTP, not in a ' +
        'WebSocket, subscription or deferred field. Outside Yoga, put the handler in auth.wrap().',
    )
  }

  async login(user: object, options: LoginOptions): Promise<Identity> {
    const { runtime, device } = this
    const request = this.checkLogin()
    return this.#inTurn(async () => {
      const extraColumns = async (): Promise<Record<string, unknown> | undefined> =>
        (await runtime.processRequestBeforeSave?.(request, user)) ?? undefined
      // The new session comes first, so that a failure leaves the old login whole.
      const grant = await startSession(runtime, user, options, device, extraColumns)
      const { userID, sessionID } = grant.identity
      await this.#endPresentedSessions('revoke').catch(async (error: unknown) => {
        const undo = orUnavailable(runtime, 'undoing a login', () => storeOf(runtime).revoke([sessionID], new Date()))
        await undo.catch(() => {})
        throw error
      })
      this.identity = grant.identity
      this.#outcome = { kind: 'login', grant }
      emit(runtime, { type: 'login', userID, sessionID, ...device })
      return grant.identity
    })
  }

  async logout(): Promise<void> {
    this.checkLogout()
    await this.#inTurn(async () => {
      if (this.#outcome?.kind === 'logout') return
      await this.#endPresentedSessions('logout')
      this.identity = null
      this.#outcome = { kind: 'logout' }
    })
  }

  /** All of them: a second cookie under one name survives our Set-Cookie, and would log the browser in again. */
  async #endPresentedSessions(type: 'logout' | 'revoke'): Promise<void> {
    const { runtime, presented, identity } = this
    const held = [...(await validAccessTokens(runtime, presented)), ...(await validRefreshTokens(runtime, presented))]
    const otherIDs = new Set(held.map(({ sessionID }) => sessionID).filter((id) => id !== identity?.sessionID))
    await orUnavailable(runtime, 'ending a session', async () => {
      const others = otherIDs.size > 0 ? await storeOf(runtime).find([...otherIDs]) : []
      const rows = identity ? [...others, { id: identity.sessionID, userID: identity.userID }] : others
      for (const row of rows) await endSessions(runtime, [row], type, this.device)
    })
  }

  /** A batch's operations run side by side, but its logins and logouts must not. */
  #inTurn<Result>(change: () => Promise<Result>): Promise<Result> {
    const result = (this.#changes ?? Promise.resolve()).then(change)
    this.#changes = result.catch(() => {})
    return result
  }

  /** Called as the response leaves. Gives its Set-Cookie lines, or at once undefined if there can be none. */
  close(): Promise<string[]> | undefined {
    const owesCookies = this.isOpen && (this.#outcome || this.#changes)
    // An entry left to the collector would keep this visit alive into the old generation.
    if (this.#request) this.runtime.visits.delete(this.#request)
    this.#request = undefined
    return owesCookies ? this.#cookies() : undefined
  }

  async #cookies(): Promise<string[]> {
    await this.#changes
    const { runtime, view } = this
    const outcome = this.#outcome
    if (!outcome || this.presented.isBearer) return []
    if (outcome.kind === 'logout') return deletionCookies(runtime.settings, view)
    if (outcome.kind === 'renewal' && !(await mayDeliverRenewal(runtime, outcome.grant))) return []
    return grantCookies(runtime.settings, view, outcome.grant)
  }
}
