import { AuthError } from '../errors.js'
import { emit, misconfigured, orUnavailable, storeOf } from '../runtime.js'
import { endSessions } from '../sessions/end.js'
import { writeLogout } from '../sessions/logout.js'
import { type LoginOptions, startSession } from '../sessions/start.js'
import type { Identity } from '../tokens/identity.js'
import type { Caller } from './caller.js'
import { validAccessTokens } from './identify.js'

export function checkLogout(caller: Caller): void {
  caller.checkOrigin()
  checkCanSign(caller)
}

function checkCanSign(caller: Caller): void {
  if (!caller.runtime.canSign) throw misconfigured('a verify-only service cannot log in or out. It needs privateKey.')
}

/** Throws unless this request can take a login's cookies. */
export function checkLogin(caller: Caller, fromAnyOrigin = false): Request {
  if (!fromAnyOrigin) caller.checkOrigin()
  checkCanSign(caller)
  if (caller.presented.isBearer) {
    throw new AuthError('FORBIDDEN', 'A request with a bearer token gets no cookies. Log in without Authorization.')
  }
  if (caller.mode.name === 'read-write') return caller.mode.request
  throw new AuthError(
    'FORBIDDEN',
    'A login must set cookies, but the response headers have left or there are none. Log in over plain HTTP, not in a ' +
      'WebSocket, subscription or deferred field. Outside Yoga, put the handler in auth.wrap().',
  )
}

export async function logIn(
  caller: Caller,
  user: object,
  options: LoginOptions,
  fromAnyOrigin = false,
): Promise<Identity> {
  const { runtime, device } = caller
  const request = checkLogin(caller, fromAnyOrigin)
  return caller.cookies.inTurn(async () => {
    const extraColumns = async (): Promise<Record<string, unknown> | undefined> =>
      (await runtime.processRequestBeforeSave?.(request, user)) ?? undefined
    // The new session comes first, so that a failure leaves the old login whole.
    const tokens = await startSession(runtime, user, options, device, extraColumns)
    const { userID, sessionID } = tokens.identity
    try {
      // Only after the write: a password change before this check fails it, and a later one's revokeAll finds the row.
      const proof = caller.loginProofs.get(String(userID))
      if (proof && !(await orUnavailable(runtime, 'checking a login', () => proof.stillHolds(user)))) {
        emit(runtime, { type: 'login-failed', userID, sessionID: null, ...device, reason: 'INVALID_CREDENTIALS' })
        throw new AuthError('INVALID_CREDENTIALS', 'The password or the account changed during this login.')
      }
      const { end } = await presentedSessions(caller, 'revoke')
      await orUnavailable(runtime, 'ending a session', end)
    } catch (error) {
      const undo = orUnavailable(runtime, 'undoing a login', () => storeOf(runtime).revoke([sessionID], new Date()))
      await undo.catch(() => {})
      throw error
    }
    caller.loggedIn(tokens)
    emit(runtime, { type: 'login', userID, sessionID, ...device })
    return tokens.identity
  })
}

export async function logOut(caller: Caller): Promise<void> {
  checkLogout(caller)
  await caller.cookies.inTurn(async () => {
    if (caller.cookies.owed?.kind === 'logout') return
    const { ids, end } = await presentedSessions(caller, 'logout')
    await writeLogout(caller.runtime, ids, end).finally(() => caller.loggedOut())
  })
}

/** All of them: a second cookie under one name survives our Set-Cookie, and would log the browser in again. */
async function presentedSessions(
  { runtime, presented, identity, device }: Caller,
  type: 'logout' | 'revoke',
): Promise<{ ids: string[]; end(): Promise<void> }> {
  const tokens = [
    ...(await validAccessTokens(runtime, presented)),
    ...(await runtime.refreshTokens.verifyAll(presented.refreshTokens)),
  ]
  const own = identity ? [{ id: identity.sessionID, userID: identity.userID }] : []
  const otherIDs = [...new Set(tokens.map(({ sessionID }) => sessionID))].filter((id) => id !== identity?.sessionID)
  return {
    ids: [...otherIDs, ...own.map(({ id }) => id)],
    async end() {
      const others = otherIDs.length > 0 ? await storeOf(runtime).find(otherIDs) : []
      for (const row of [...others, ...own]) await endSessions(runtime, [row], type, device)
    },
  }
}
