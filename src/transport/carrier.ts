import type { RequestView } from '../forwarded/request.js'
import type { Settings } from '../settings/settings.js'
import { isTrustedOrigin } from './origin.js'

const MAX_COOKIE_HEADER_LENGTH = 65_536
const MAX_COOKIES_PER_NAME = 8
/** What a client writes after "Bearer" when it has no token. */
const NO_TOKEN = /^["']?(|null|undefined|none|nil|false|\[object \w+\])["']?$/i
const NONE: readonly string[] = []

/** The tokens that a request carries and may use. None of them is verified yet. */
export class Presented {
  readonly isBearer: boolean
  readonly accessTokens: readonly string[]
  readonly #cookies: string = ''
  #isTrusted: boolean | undefined

  constructor(
    private readonly view: RequestView,
    private readonly settings: Settings,
  ) {
    const bearer = settings.bearer ? bearerOf(view) : undefined
    this.isBearer = bearer !== undefined
    if (bearer !== undefined) {
      this.accessTokens = [bearer]
      return
    }
    const cookies = view.headers.get('cookie')
    if (cookies && cookies.length <= MAX_COOKIE_HEADER_LENGTH && this.isTrusted) this.#cookies = cookies
    this.accessTokens = tokensNamed(this.#cookies, settings.cookies.accessName)
  }

  /** A browser never adds a bearer token by itself, so such a request needs no origin check. */
  get isTrusted(): boolean {
    this.#isTrusted ??= this.isBearer || isTrustedOrigin(this.view, this.settings)
    return this.#isTrusted
  }

  get refreshTokens(): readonly string[] {
    return tokensNamed(this.#cookies, this.settings.cookies.refreshName)
  }
}

function bearerOf({ headers }: RequestView): string | undefined {
  const token = /^\s*bearer(?:\s|$)(.*)/is.exec(headers.get('authorization') ?? '')?.[1]?.trim()
  return token === undefined || NO_TOKEN.test(token) ? undefined : token
}

/** Every JWT under one name. The `cookie` package's parser keeps only the first, which may be the stale one. */
function tokensNamed(header: string, name: string): readonly string[] {
  let tokens = NONE
  for (let at = header.indexOf(name); at !== -1; at = header.indexOf(name, at + name.length)) {
    if (header[at + name.length] !== '=' || !startsPair(header, at)) continue
    const end = header.indexOf(';', at)
    const value = header.slice(at + name.length + 1, end === -1 ? undefined : end).trim()
    const token = value.startsWith('"') ? value.slice(1, -1) : value
    if (!token.startsWith('ey')) continue
    // The ones left unread could be another user's, so none counts.
    if (tokens.length === MAX_COOKIES_PER_NAME) return NONE
    tokens = tokens === NONE ? [token] : [...tokens, token]
  }
  return tokens
}

function startsPair(header: string, at: number): boolean {
  let before = at - 1
  while (header[before] === ' ' || header[before] === '\t') before--
  return before < 0 || header[before] === ';'
}
