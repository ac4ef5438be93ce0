import { AuthError } from '../errors.js'
import { emit, misconfigured, orUnavailable, storeOf } from '../runtime.js'
import { endSessions } from '../sessions/end.js'
import { writeLogout } from '../sessions/logout.js'
import { type LoginOptions, startSession } from '../sessions/start.js'
import type { Identity } from '../tokens/identity.js'
import type { Visit } from './caller.js'
import { validAccessTokens } from './identify.js'

export function checkLogout(visit: Visit): void {
  visit.checkOrigin()
  checkCanSign(visit)
}

function checkCanSign(visit: Visit): void {
  if (!visit.runtime.canSign) throw misconfigured('a verify-only service cannot log in or out. It needs privateKey.')
}

/** Throws unless this request can take a login's cookies. */
export function checkLogin(visit: Visit, fromAnyOrigin = false): Request {
  if (!fromAnyOrigin) visit.checkOrigin()
  checkCanSign(visit)
  if (visit.presented.isBearer) {
    throw new AuthError('FORBIDDEN', 'A request with a bearer token gets no cookies. Log in without Authorization.')
  }
  if (visit.mode.name === 'read-write') return visit.mode.request
  throw new AuthError(
    'FORBIDDEN',
    'A login must set cookies, but the response headers have left or there are none. Log in over plain HTTP, not in a ' +
      'WebSocket, subscription or deferred field. Outside Yoga, put the handler in auth.wrap().',
  )
}

export async function logIn(
  visit: Visit,
  user: object,
  options: LoginOptions,
  fromAnyOrigin = false,
): Promise<Identity> {
  const { runtime, device } = visit
  const request = checkLogin(visit, fromAnyOrigin)
  return visit.cookies.inTurn(async () => {
    const extraColumns = async (): Promise<Record<string, unknown> | undefined> =>
      (await runtime.processRequestBeforeSave?.(request, user)) ?? undefined
    // The new session comes first, so that a failure leaves the old login whole.
    const tokens = await startSession(runtime, user, options, device, extraColumns)
    const { userID, sessionID } = tokens.identity
    try {
      // Only after the write: a password change before this check fails it, and a later one's revokeAll finds the row.
      const stillHolds = visit.loginProofs.get(String(userID))
      if (stillHolds && !(await orUnavailable(runtime, 'checking a login', () => stillHolds(user)))) {
        emit(runtime, { type: 'login-failed', userID, sessionID: null, ...device, reason: 'INVALID_CREDENTIALS' })
        throw new AuthError('INVALID_CREDENTIALS', 'The password or the account changed during this login.')
      }
      const { end } = await presentedSessions(visit, 'revoke')
      await orUnavailable(runtime, 'ending a session', end)
    } catch (error) {
      const undo = orUnavailable(runtime, 'undoing a login', () => storeOf(runtime).revoke([sessionID], new Date()))
      await undo.catch(() => {})
      throw error
    }
    visit.loggedIn(tokens)
    emit(runtime, { type: 'login', userID, sessionID, ...device })
    return tokens.identity
  })
}

export async function logOut(visit: Visit): Promise<void> {
  checkLogout(visit)
  await visit.cookies.inTurn(async () => {
    if (visit.cookies.owed?.kind === 'logout') return
    const { ids, end } = await presentedSessions(visit, 'logout')
    await writeLogout(visit.runtime, ids, end).finally(() => visit.loggedOut())
  })
}

/** All of them: a second cookie under one name survives our Set-Cookie, and would log the browser in again. */
async function presentedSessions(
  { runtime, presented, identity, device }: Visit,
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
