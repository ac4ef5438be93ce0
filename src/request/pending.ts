import type { RequestView } from '../forwarded/request.js'
import type { Runtime } from '../runtime.js'
import type { IssuedTokens } from '../sessions/issue.js'
import { deletionCookies, tokenCookies } from '../transport/cookies.js'
import { mayDeliverRenewal } from './delivery.js'

type Owed = { kind: 'renewal' | 'refresh' | 'login'; tokens: IssuedTokens } | { kind: 'logout' }

/** The cookies that one response owes the browser. The last change wins. */
export class ResponseCookies {
  owed: Owed | undefined
  #changes: Promise<unknown> | undefined

  /** A batch's operations run side by side, but its logins and logouts must not. */
  inTurn<Result>(change: () => Promise<Result>): Promise<Result> {
    const result = (this.#changes ?? Promise.resolve()).then(change)
    this.#changes = result.catch(() => {})
    return result
  }

  /** The Set-Cookie lines, or at once undefined if there can be none. */
  lines(runtime: Runtime, view: RequestView): Promise<string[]> | undefined {
    return this.owed || this.#changes ? this.#whenSettled(runtime, view) : undefined
  }

  async #whenSettled(runtime: Runtime, view: RequestView): Promise<string[]> {
    await this.#changes
    const { owed } = this
    if (!owed) return []
    if (owed.kind === 'logout') return deletionCookies(runtime.settings, view)
    if (owed.kind !== 'login' && !(await mayDeliverRenewal(runtime, owed.tokens))) return []
    return tokenCookies(runtime.settings, view, owed.tokens)
  }
}
