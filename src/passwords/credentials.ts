import { AuthError } from '../errors.js'
import { property } from '../objects.js'
import { rereaders } from '../sessions/reread.js'
import { misconfigured, orUnavailable, type Services } from '../sessions/services.js'
import { Timeout } from '../sessions/timeout.js'
import { isActive, type Users } from '../sessions/users.js'
import { isUserID } from '../tokens/identity.js'
import { type Attempt, foldAccount, MAX_NAME_LENGTH } from './attempt.js'
import { checkPasswordLength, matches, randomHash, readHash } from './hash.js'
import type { ParsedHash } from './hash-format.js'
import type { Sender } from './pool.js'
import { PasswordProof } from './proof.js'
import { sentBy } from './senders.js'
import { passwordSnapshot, recordSnapshot } from './snapshot.js'

export interface Credentials {
  username?: string | null | undefined
  email?: string | null | undefined
  password: string
}

/** How many users with one email address have their passwords checked. */
const MAX_NAMESAKES = 5

/** Finds the user that credentials belong to. Unknown, inactive and wrong-password cases cost and say the same. */
export class CredentialChecker {
  /** Costs what the last real hash cost, so that a missing account takes as long in a table of Django hashes too. */
  #decoy: ParsedHash = randomHash()

  async check(services: Services, credentials: Credentials, attempt: Attempt): Promise<PasswordProof> {
    const account = readAccount(credentials)
    const { finder, name } = account
    const { password } = credentials
    if (typeof password !== 'string') throw new AuthError('INVALID_CREDENTIALS')
    checkPasswordLength(password)

    const folded = foldAccount(name)
    await attempt.count(`name ${folded}`)
    const users = await findUsers(services, finder, name)
    const snapshotOf = services.users.checkPassword ? recordSnapshot : passwordSnapshot
    // Taken at once, because an app's look-up may hand out objects that change in place.
    const candidates = users.map((user) => ({ user, snapshot: snapshotOf(user) }))
    const ids = users.map((user) => property(user, 'id')).filter(isUserID)
    attempt.userID = ids[0] ?? null
    // A username and an email address share this second count. A missing account has one too, or timing would tell.
    await attempt.count(...(ids.length > 0 ? ids.map((id) => `user ${id}`) : [`nobody ${folded}`]))

    if (users.length === 0) await matches(password, this.#decoy, attempt.network)
    const isPasswordOf = (user: object): Promise<boolean> =>
      this.#isPasswordOf(services.users, user, password, attempt.network)
    let activeCount = 0
    let match: (typeof candidates)[number] | undefined
    for (const candidate of candidates) {
      const isRight = await isPasswordOf(candidate.user)
      if (!(await isActive(services.users, candidate.user))) continue
      activeCount++
      if (isRight) match = candidate
    }
    if (!match) throw new AuthError('INVALID_CREDENTIALS')
    if (activeCount > 1) throw new AuthError('EMAIL_NOT_UNIQUE')

    const { user, snapshot } = match
    const reread = async (latest: object): Promise<object | null> => {
      const current = await findAgain(services, account, user, latest)
      return current && (await isActive(services.users, current)) ? current : null
    }
    return new PasswordProof(user, snapshot, { snapshotOf, reread, isPasswordOf })
  }

  async #isPasswordOf({ checkPassword }: Users, user: object, password: string, sender: Sender): Promise<boolean> {
    if (checkPassword) return (await sentBy(sender, password, () => checkPassword(user, password))) === true
    const hash = readHash(property(user, 'password'))
    if (hash) this.#decoy = { ...hash, digest: this.#decoy.digest }
    return (await matches(password, hash ?? this.#decoy, sender)) && hash !== null
  }
}

type Finder = 'findByUsername' | 'findByEmail'

interface Account {
  finder: Finder
  name: string
}

/** The app's `findByID` will not do: it may leave the hash out. */
async function findAgain(
  services: Services,
  { finder, name }: Account,
  user: object,
  latest: object,
): Promise<object | null> {
  const byKey = rereaders.get(user)
  if (byKey) {
    const what = 'reading a user again'
    const timeout = new Timeout(services.settings.storeTimeoutMs, (message) => services.log.error(message))
    return orUnavailable(services, what, () => timeout.of(what, byKey()))
  }
  // The app may have renamed the user since.
  const latestName = property(latest, finder === 'findByEmail' ? 'email' : 'username')
  const names =
    typeof latestName === 'string' ? [name, finder === 'findByEmail' ? latestName.toLowerCase() : latestName] : [name]
  for (const each of new Set(names)) {
    const found = await findUsers(services, finder, each)
    const current = found.find((other) => String(property(other, 'id')) === String(property(user, 'id')))
    if (current) return current
  }
  return null
}

async function findUsers(services: Services, finder: Finder, name: string): Promise<object[]> {
  const find = services.users[finder]
  if (!find) throw misconfigured(`this login needs users.${finder}, or prisma with a user model that has the field.`)
  // No account has a control character or half a surrogate pair, and PostgreSQL would refuse the query.
  if (/[\p{Cc}\p{Cs}]/u.test(name)) return []
  const found = await orUnavailable(services, `users.${finder}`, () => find(name))
  return [found ?? []].flat().slice(0, MAX_NAMESAKES)
}

function readAccount({ username, email }: Credentials): Account {
  const [typedName, typedEmail] = [username, email].map((text) => (typeof text === 'string' ? text.trim() : ''))
  if (typedName) {
    if (typedName.length <= MAX_NAME_LENGTH) return { finder: 'findByUsername', name: typedName }
    throw new AuthError('INVALID_CREDENTIALS', `A username may have at most ${MAX_NAME_LENGTH} characters.`)
  }
  if (!typedEmail) throw new AuthError('EMAIL_USERNAME_MISSING')
  if (typedEmail.length > MAX_NAME_LENGTH || !/^[^\s@]+@[^\s@]+$/.test(typedEmail)) throw new AuthError('INVALID_EMAIL')
  return { finder: 'findByEmail', name: typedEmail.toLowerCase() }
}
