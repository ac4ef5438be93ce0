import { AuthError } from '../errors.js'
import type { AuthContext, Untyped } from '../http/context-types.js'
import { operationOf } from '../http/operation.js'
import { property } from '../objects.js'
import { attemptLogin } from '../passwords/attempt.js'
import type { LoginLimiter } from '../passwords/limiter.js'
import { orUnavailable } from '../sessions/services.js'
import { MAX_DELAY_MS } from '../sessions/timers.js'
import { type Duration, readDurationMs } from '../settings/duration.js'
import { checkKeys, input, settingError } from '../settings/input.js'
import { accountsOf, countsOf, namesOneAccount } from './login-accounts.js'
import { userIn } from './login-answer.js'
import { readHttpUrl } from './url-options.js'

/**
 * The options of `authenticateWithService`.
 *
 * @example
 * const options: ServiceLoginOptions = { url: 'https://accounts.internal/login', body: { username, password } }
 */
export interface ServiceLoginOptions {
  url: string | URL
  /** Posted as JSON. */
  body: object
  /** The name that the login limiter counts. Default: the body's `username`, `email`, `login`, `phone` or `identifier`. */
  account?: string | undefined
  /** More request headers, such as the service's API key. */
  headers?: Readonly<Record<string, string>> | undefined
  /** For the whole exchange. Default: 10 s. */
  timeout?: Duration | undefined
}

const NAME = 'authenticateWithService'
const MAX_BODY_BYTES = 65_536
/** With these the service has not judged the credentials. */
const OUTAGES = [502, 503, 504]

/**
 * Posts credentials to a login service and returns its user. Anything else throws an `AuthError`. Each call counts in
 * the login limiter.
 *
 * @example
 * ctx.LOGIN_USER = await authenticateWithService(ctx, { url, body: { username, password } })
 */
export async function authenticateWithService<User = Untyped>(
  context: AuthContext<Untyped, Untyped>,
  options: ServiceLoginOptions,
): Promise<NoInfer<User>> {
  const { visit } = operationOf(context, NAME)
  const { runtime, device } = visit
  const { url, body, headers, timeoutMs } = readOptions(options)
  visit.checkOrigin()
  if (device.ip) headers.set('x-forwarded-for', device.ip)

  const state = { mayClear: false, wasJudged: false }
  const limiter = runtime.limiter && guarded(runtime.limiter, state)
  const user = await attemptLogin({ ...runtime, limiter }, device, async (attempt) => {
    if (Buffer.byteLength(body) > MAX_BODY_BYTES) {
      throw new AuthError('INVALID_CREDENTIALS', `Credentials may have at most ${MAX_BODY_BYTES} bytes.`)
    }
    const fields: object = JSON.parse(body)
    const accounts = accountsOf(fields, options.account)
    state.mayClear = options.account !== undefined || namesOneAccount(fields, accounts)
    for (const name of countsOf(accounts, url)) await attempt.count(`service ${url.origin} ${name}`)

    return orUnavailable(runtime, `the login service at ${url.origin}`, async () => {
      const signal = AbortSignal.timeout(timeoutMs)
      // A redirect would take the password wherever the answer says.
      const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' }).catch(toCause)
      state.wasJudged = !OUTAGES.includes(response.status)
      return userIn(response)
    })
  })
  return user as User
}

function readOptions(options: ServiceLoginOptions): { url: URL; body: string; headers: Headers; timeoutMs: number } {
  checkKeys(NAME, options, ['url', 'body', 'account', 'headers', 'timeout'])
  if (Object.prototype.toString.call(options.body) !== '[object Object]') {
    throw settingError(`${NAME}'s body`, 'must be an object, such as { username, password }.')
  }
  return {
    url: readHttpUrl(`${NAME}'s url`, options.url),
    body: JSON.stringify(options.body),
    headers: readHeaders(options.headers ?? {}),
    timeoutMs: Math.min(readDurationMs(input(`${NAME}'s timeout`, options.timeout), 1) ?? 10_000, MAX_DELAY_MS),
  }
}

function readHeaders(given: Readonly<Record<string, string>>): Headers {
  const headers = new Headers({ 'content-type': 'application/json', accept: 'application/json' })
  try {
    for (const [name, value] of Object.entries(given)) headers.set(name, value.trim())
    return headers
  } catch {
    // The error of Headers quotes the value, which is often a key.
    throw settingError(`${NAME}'s headers`, 'must be header names with one line of text each. Is a variable unset?')
  }
}

/**
 * A success vouches for one account. Where the body leaves in doubt which, it only takes its own attempt back, or a
 * login to one's own account would clear the count of another. And an answer that we cannot read may still be the
 * service's way to refuse a password, so that attempt stays counted.
 */
function guarded(limiter: LoginLimiter, state: { mayClear: boolean; wasJudged: boolean }): LoginLimiter {
  return {
    consume: (key) => limiter.consume(key),
    delete: async (key) => (state.mayClear ? limiter.delete(key) : limiter.reward?.(key)),
    reward: async (key) => (state.wasJudged ? undefined : limiter.reward?.(key)),
  }
}

/** fetch says only "fetch failed". */
function toCause(error: unknown): never {
  throw property(error, 'cause') ?? error
}
