import { AuthError } from '../errors.js'
import { misconfigured, orUnavailable, storeOf } from '../runtime.js'
import { currentClaims, sizeProblem, withToken } from '../sessions/issue.js'
import { isLive } from '../sessions/rotation.js'
import type { Caller } from './caller.js'
import { noteRefresh } from './delivery.js'

/** `ctx.auth.refresh()`: new claims in an access token that expires when the old one would have. */
export async function updateClaims(caller: Caller, sessionID: string | undefined): Promise<void> {
  const { runtime } = caller
  checkRefresh(caller)
  await caller.cookies.inTurn(async () => {
    await caller.confirm()
    const known = caller.identity
    if (!known || known.sessionID !== sessionID) throw new AuthError('UNAUTHENTICATED')
    const readMs = Date.now()
    const read = await orUnavailable(runtime, 'refreshing claims', async () => {
      const [row] = await storeOf(runtime).find([known.sessionID])
      if (!row || !isLive(row, readMs, runtime.settings.idleMs))
        return runtime.revocations.addDead(known.sessionID, row)
      const claims = await currentClaims(runtime, row, known.sessionClaims)
      return claims && { row, claims }
    })
    if (!read || runtime.revocations.has(known.sessionID)) {
      caller.refreshed(null)
      throw new AuthError('UNAUTHENTICATED')
    }

    const { owed } = caller.cookies
    const earlier = owed && owed.kind !== 'logout' ? owed : undefined
    // Cookies that are owed already keep their time, by which their delivery is judged.
    const issuedMs = earlier?.tokens.identity.issuedMs ?? readMs
    const identity = await withToken(runtime, { ...known, claims: read.claims, issuedMs })
    const tokens = {
      refreshToken: null,
      generation: read.row.generation,
      persistent: await isPersistent(caller, known.sessionID),
      sessionExpiresMs: read.row.expires.getTime(),
      ...earlier?.tokens,
      identity,
    }
    const problem = sizeProblem(runtime, tokens)
    if (problem) throw misconfigured(problem)
    caller.refreshed(identity)
    noteRefresh(identity, readMs)
    // This client has no access token left to replace. One from here would let it skip the rotation rule.
    if (!known.isFromRow) caller.cookies.owed = { kind: earlier?.kind === 'login' ? 'login' : 'refresh', tokens }
  })
}

function checkRefresh(caller: Caller): void {
  caller.checkOrigin()
  if (!caller.runtime.canSign) throw misconfigured('a verify-only service cannot refresh claims. It needs privateKey.')
  if (caller.presented.isBearer) {
    throw new AuthError('FORBIDDEN', 'refresh() must set a cookie, but a request with a bearer token gets none.')
  }
  if (caller.mode.name === 'read-write') return
  throw new AuthError(
    'FORBIDDEN',
    'refresh() must set a cookie, but the response headers have left or there are none. Call it over plain HTTP, not in ' +
      'a WebSocket, subscription or deferred field.',
  )
}

/** Only the refresh token knows. Without it, the cookie ends with the browser. */
async function isPersistent({ runtime, presented }: Caller, sessionID: string): Promise<boolean> {
  const tokens = await runtime.refreshTokens.verifyAll(presented.refreshTokens)
  return tokens.some((token) => token.sessionID === sessionID && token.persistent)
}
