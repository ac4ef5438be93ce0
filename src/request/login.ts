import { AuthError } from '../errors.js'
import { emit, misconfigured, orUnavailable } from '../runtime.js'
import { type Ending, endSessions, revoke } from '../sessions/end.js'
import { idToLogIn, type LoginOptions, readLoginOptions, startSession } from '../sessions/start.js'
import type { Identity } from '../tokens/identity.js'
import type { Caller } from './caller.js'
import { validAccessTokens } from './identify.js'

/** Throws unless this request can take a login's tokens. */
export function checkLogin(caller: Caller, fromAnyOrigin = false): Request {
  if (!fromAnyOrigin) caller.checkOrigin()
  return caller.checkCanDeliver('A login')
}

export function checkLogout(caller: Caller): void {
  caller.checkTokensWereRead()
  if (!caller.runtime.canSign) throw misconfigured('A logout needs privateKey, which a verify-only service lacks.')
}

/** A second factor. */
export interface Gate {
  /** Throws unless this user may have a session now. */
  admit(caller: Caller, request: Request, user: object, options: LoginOptions): Promise<void>
  complete(caller: Caller, request: Request, answer: unknown): Promise<{ user: object; identity: Identity }>
}

export async function logIn(
  caller: Caller,
  user: object,
  options: LoginOptions,
  fromAnyOrigin: boolean,
): Promise<Identity> {
  const request = checkLogin(caller, fromAnyOrigin)
  const gate = caller.runtime.gate as Gate | undefined
  if (gate) await gate.admit(caller, request, user, options)
  return storeLogin(caller, user, options)
}

export function completeLogin(caller: Caller, answer: unknown, fromAnyOrigin: boolean): ReturnType<Gate['complete']> {
  const gate = caller.runtime.gate as Gate | undefined
  if (!gate) throw misconfigured('completeLogin needs the option secondFactor of jwtAuth.')
  return gate.complete(caller, checkLogin(caller, fromAnyOrigin), answer)
}

/** A login that has passed the origin check and the gate. */
export async function storeLogin(
  caller: Caller,
  user: object,
  options: LoginOptions,
  userID = idToLogIn(user),
): Promise<Identity> {
  const { runtime, device } = caller
  const request = caller.checkCanDeliver('A login')
  return caller.delivery.inTurn(async () => {
    const extraColumns = async (): Promise<Record<string, unknown> | undefined> =>
      (await runtime.processRequestBeforeSave?.(request, user)) ?? undefined
    // The new session comes first, and the old one is refused only once its write has landed. So a failure leaves it whole.
    const tokens = await startSession(runtime, userID, user, options, device, extraColumns)
    const { sessionID } = tokens.identity
    const proof = caller.loginProofs.get(String(userID))
    try {
      // Only after the write: a password change before this check fails it, and a later one's revokeAll finds the row.
      if (proof && !(await orUnavailable(runtime, 'checking a login', () => proof.stillHolds(user)))) {
        emit(runtime, { type: 'login-failed', userID, sessionID: null, ...device, reason: 'INVALID_CREDENTIALS' })
        throw new AuthError('INVALID_CREDENTIALS', 'The password or the account changed during this login.')
      }
      for (const old of await presentedSessions(caller, 'revoke')) {
        await orUnavailable(runtime, 'ending a session', () => revoke(runtime, old))
      }
    } catch (error) {
      await endSessions(runtime, { ids: [sessionID], userID, type: null, device }).catch(() => {})
      throw error
    }
    caller.loggedIn(tokens)
    const event = { type: 'login', userID, sessionID, ...device } as const
    const { method } = readLoginOptions(options)
    const value = method ?? proof?.method
    // Apps copy events into tables of their own, so only one that has asked for the new field finds it listed.
    emit(
      runtime,
      value ? Object.defineProperty(event, 'method', { value, enumerable: Boolean(method || runtime.gate) }) : event,
    )
    return tokens.identity
  })
}

export async function logOut(caller: Caller): Promise<void> {
  checkLogout(caller)
  await caller.delivery.inTurn(async () => {
    if (caller.delivery.owed?.kind === 'logout') return
    const endings = await presentedSessions(caller, 'logout')
    const outcomes = await Promise.allSettled(endings.map((ending) => endSessions(caller.runtime, ending)))
    caller.loggedOut()
    if (outcomes.every(({ status }) => status === 'fulfilled')) return
    throw new AuthError(
      'AUTH_UNAVAILABLE',
      'The logout could not be stored, so other servers may still accept this session.',
    )
  })
}

/** All of them: a second cookie under one name survives our Set-Cookie, and would log the browser in again. */
async function presentedSessions(
  { runtime, carrier, identity, device }: Caller,
  type: 'logout' | 'revoke',
): Promise<Ending[]> {
  const tokens = [
    ...(await validAccessTokens(runtime, carrier)),
    ...(await runtime.refreshTokens.verifyAll(carrier.refreshTokens)),
  ]
  const otherIDs = [...new Set(tokens.map(({ sessionID }) => sessionID))].filter((id) => id !== identity?.sessionID)
  const others = otherIDs.map((id) => ({ ids: [id], userID: undefined, type, device }))
  return identity ? [...others, { ids: [identity.sessionID], userID: identity.userID, type, device }] : others
}
