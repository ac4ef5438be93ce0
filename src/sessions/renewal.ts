import { type Device, emit, type Runtime, storeOf } from '../runtime.js'
import type { Session } from '../stores/store.js'
import { type Claims, isSameUser } from '../tokens/identity.js'
import type { RefreshToken } from '../tokens/refresh.js'
import { endSessions } from './end.js'
import {
  currentClaims,
  type IssuedTokens,
  identityFromRow,
  type Renewal,
  withAccessToken,
  withRefreshToken,
} from './issue.js'
import { ANONYMOUS, type Authentication, OUTDATED } from './recheck.js'
import { isLive, judge, type Verdict } from './rotation.js'

/** A lost race means that the generation moved on, and the rule allows a token to see that only twice. */
const MAX_ATTEMPTS = 4

interface Case {
  token: RefreshToken
  row: Session
  verdict: Verdict
}

/** Renews the cookies. Null means that the request is anonymous. */
export async function renew(runtime: Runtime, tokens: RefreshToken[], device: Device): Promise<IssuedTokens | null> {
  const work = (): Promise<Renewal | null> => applyRule(runtime, tokens, device)
  const key = JSON.stringify([device, tokens.map(({ sessionID, jti }) => [sessionID, jti])])
  const renewal = await (runtime.renewals?.run(key, work) ?? work())
  if (!renewal) return null
  const { userID, sessionID } = renewal.identity
  emit(runtime, { type: 'refresh', userID, sessionID, ...device })
  // Each response gets a refresh token of its own, or two holders in step would never be told apart.
  return withRefreshToken(runtime, renewal)
}

/** Applies the rotation rule and writes its outcome. */
async function applyRule(runtime: Runtime, tokens: RefreshToken[], device: Device): Promise<Renewal | null> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const found = await examine(runtime, tokens)
    if (!found) return null
    const { token, row, verdict } = found
    if (verdict.reuse) {
      // The write may be slow or fail, and the other holder must not go on meanwhile.
      runtime.revocations.add(row.id)
      await endSessions(runtime, [row], 'reuse-detected', device)
      return null
    }
    // Before the claims, so that a token is never dated later than what it says.
    const lastUsed = new Date()
    const claims: Claims | null = await currentClaims(runtime, row, token.claims)
    if (!claims) return null

    const changes = { generation: verdict.generation, parent: verdict.parent, lastUsed, ...device }
    if (await storeOf(runtime).renew(row.id, row.generation, changes)) {
      return withAccessToken(runtime, { ...row, ...changes }, claims, { ...token, issue: verdict.issue })
    }
  }
  throw new Error('The store refused every write to a session that it reports as unchanged.')
}

/** Accepts what `renew` accepts, but writes nothing, and so reports no reuse. */
export async function validate(runtime: Runtime, tokens: RefreshToken[]): Promise<Authentication> {
  const readMs = Date.now()
  const found = await examine(runtime, tokens)
  if (!found) return ANONYMOUS
  if (found.verdict.reuse) return OUTDATED
  const sessionClaims = found.token.claims
  const claims = await currentClaims(runtime, found.row, sessionClaims)
  const identity = claims && (await identityFromRow(runtime, found.row, { claims, sessionClaims }, readMs))
  return { identity, isOutdated: false }
}

/**
 * Picks the token that speaks for the request. There are several after a change of the cookie's domain or path, and
 * then a stale one must not count as reuse, nor one that was planted for another user as a login.
 */
async function examine(runtime: Runtime, tokens: RefreshToken[]): Promise<Case | null> {
  const { revocations, settings } = runtime
  const candidates = tokens.filter((token) => !revocations.has(token.sessionID))
  if (candidates.length === 0) return null
  const rows = await storeOf(runtime).find([...new Set(candidates.map((token) => token.sessionID))])

  const nowMs = Date.now()
  const cases: Case[] = []
  for (const token of candidates) {
    const row = rows.find(({ id }) => id === token.sessionID)
    if (row && isLive(row, nowMs, settings.idleMs)) {
      cases.push({ token, row, verdict: judge(token, row, nowMs, settings.graceMs) })
    } else if (row || token.jti !== null) {
      // A Python token without a row is not dead: the next import may bring it.
      revocations.addDead(token.sessionID, row)
    }
  }
  const [best] = cases.sort(byPreference)
  return best && cases.every(({ row }) => isSameUser(row.userID, best.row.userID)) ? best : null
}

function byPreference(a: Case, b: Case): number {
  return (
    Number(a.verdict.reuse) - Number(b.verdict.reuse) ||
    b.row.issued.getTime() - a.row.issued.getTime() ||
    b.token.generation - a.token.generation ||
    b.token.issuedMs - a.token.issuedMs
  )
}
