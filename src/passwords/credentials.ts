import { AuthError } from '../errors.js'
import type { Device, Runtime } from '../runtime.js'
import { isUserID } from '../tokens/identity.js'
import { type Credentials, isActive, type LoginProof, type UserFields } from '../users/users.js'
import { property } from '../util/objects.js'
import { type Accounts, readAccount } from './accounts.js'
import { type Attempt, attemptLogin, foldAccount } from './attempt.js'
import { checkPasswordLength } from './hash.js'
import { type HashValues, passwordHashOf, possibleHashesOf } from './hash-values.js'
import { PasswordProof } from './proof.js'
import type { StoredHashes } from './stored-hashes.js'

/** Finds the user that credentials belong to. Unknown, inactive and wrong-password cases cost and say the same. */
export class CredentialChecker {
  constructor(
    private readonly fields: UserFields,
    private readonly accounts: Accounts,
    private readonly hashes: StoredHashes,
  ) {}

  /** Each call counts in the login limiter. */
  async authenticate(runtime: Runtime, credentials: Credentials, device: Device): Promise<LoginProof> {
    const proof = await attemptLogin(runtime, device, (attempt) => this.#check(runtime, credentials, attempt))
    // Last, so that not even the limiter's answer comes between this and the app's next step.
    await proof.confirm()
    return proof
  }

  async #check(runtime: Runtime, { username, email, password }: Credentials, attempt: Attempt): Promise<PasswordProof> {
    const { fields, accounts, hashes } = this
    const account = readAccount(username, email)
    if (typeof password !== 'string') throw new AuthError('INVALID_CREDENTIALS')
    checkPasswordLength(password)
    const guess = { password, sender: attempt.network }
    const isPasswordOf = (user: object): Promise<boolean> => hashes.isPasswordOf(runtime, user, guess)
    const hashesOf = (user: object): HashValues =>
      runtime.users.checkPassword ? possibleHashesOf(user, fields) : passwordHashOf(user, fields)

    const folded = foldAccount(account.name)
    await attempt.count(`name ${folded}`)
    await hashes.prepare(runtime)
    const users = await accounts.find(runtime, account, attempt.network)
    // Taken at once, because an app's look-up may hand out objects that change in place.
    const candidates = users.map((user) => ({ user, values: hashesOf(user) }))
    const ids = users.map((user) => property(user, 'id')).filter(isUserID)
    attempt.userID = ids[0] ?? null
    // A username and an email address share this second count. A missing account has one too, or timing would tell.
    await attempt.count(...(ids.length > 0 ? ids.map((id) => `user ${id}`) : [`nobody ${folded}`]))

    if (users.length === 0) await hashes.refuse(runtime, guess)
    let withPassword = 0
    let match: (typeof candidates)[number] | undefined
    for (const candidate of candidates) {
      const isRight = await isPasswordOf(candidate.user)
      if (!(await isActive(runtime.users, candidate.user))) continue
      if (isRight || hashes.hasPassword(runtime, candidate.user)) withPassword++
      if (isRight) match = candidate
    }
    if (!match) throw new AuthError('INVALID_CREDENTIALS')
    if (withPassword > 1) throw new AuthError('EMAIL_NOT_UNIQUE')

    const { user, values } = match
    return new PasswordProof(user, account, values, {
      hashesOf,
      isPasswordOf,
      async reread(latest) {
        const current = await accounts.findAgain(runtime, account, property(user, 'id'), latest)
        return current && (await isActive(runtime.users, current)) ? current : null
      },
      upgrade: (current) => hashes.upgrade(runtime, current, guess),
    })
  }
}
