import { AuthError } from '../errors.js'
import { agreesOn, changedPaths, type Snapshot } from './snapshot.js'

interface Checks {
  snapshotOf(user: object): Snapshot
  /** The user as stored now, or null if gone or inactive. `latest` is the app's own newest copy. */
  reread(latest: object): Promise<object | null>
  isPasswordOf(user: object): Promise<boolean>
}

/** Bounded, because an app's own check may itself change the record each time. */
const MAX_CONFIRMATIONS = 2

/** That a password was right for a user, and the means to learn whether it still is. */
export class PasswordProof {
  readonly #checks: Checks
  /** Of the record that the password was last right for. */
  #verified: Snapshot

  constructor(
    readonly user: object,
    verified: Snapshot,
    checks: Checks,
  ) {
    this.#verified = verified
    this.#checks = checks
  }

  /**
   * Throws if the password changed during the slow hash. `stillHolds` cannot see that where the app reads the user
   * again, because that copy carries the new hash just as if the app had set it.
   */
  async confirm(): Promise<void> {
    for (let round = 0; round < MAX_CONFIRMATIONS; round++) {
      const current = await this.#checks.reread(this.user)
      if (current && changedPaths(this.#verified, this.#checks.snapshotOf(current)).length === 0) return
      if (!current || !(await this.#verify(current))) throw new AuthError('INVALID_CREDENTIALS')
    }
  }

  /** To be asked once the session is stored: after any later change, `revokeAll` finds that session. */
  async stillHolds(loggingIn: object): Promise<boolean> {
    const { reread, snapshotOf } = this.#checks
    const current = await reread(loggingIn)
    if (!current) return false
    const stored = snapshotOf(current)
    // Either nothing changed, or the app knows of each change, as when it set a new password itself.
    return agreesOn(changedPaths(this.#verified, stored), snapshotOf(loggingIn), stored) || this.#verify(current)
  }

  async #verify(current: object): Promise<boolean> {
    const snapshot = this.#checks.snapshotOf(current)
    const isRight = await this.#checks.isPasswordOf(current)
    if (isRight) this.#verified = snapshot
    return isRight
  }
}
