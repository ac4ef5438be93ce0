import type { RequestView } from '../forwarded/request.js'
import type { Services } from '../runtime.js'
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
  lines(services: Services, view: RequestView): Promise<string[]> | undefined {
    return this.owed || this.#changes ? this.#whenSettled(services, view) : undefined
  }

  async #whenSettled(services: Services, view: RequestView): Promise<string[]> {
    await this.#changes
    const { owed } = this
    if (!owed) return []
    if (owed.kind === 'logout') return deletionCookies(services.settings, view)
    if (owed.kind !== 'login' && !(await mayDeliverRenewal(services, owed.tokens))) return []
    return tokenCookies(services.settings, view, owed.tokens)
  }
}
