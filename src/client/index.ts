// This file runs in React Native too, so it imports nothing and leaves `URL` alone.

/** Where the tokens are kept. Either method may be async. */
interface TokenStorage {
  getItem(key: string): string | null | undefined | PromiseLike<string | null | undefined>
  setItem(key: string, value: string): unknown
}

// No interface, which an app that exports its client would have to name.
type SessionClient = {
  /** `fetch`, with the session added to requests for the origin of `url`. */
  fetch(input: string | URL | Request, init?: RequestInit): Promise<Response>
  /** For graphql-ws's option of this name. */
  connectionParams(): Promise<{ authorization: string }>
  /** Forgets the tokens. The session stays live on the server. */
  clear(): Promise<void>
}

/** `login` stays the same through a session's renewals. */
type Tokens = Record<'login' | 'access' | 'refresh', string>

/** A later renewal may be old enough to rotate at once, and so outdate requests that are in flight. */
const MAX_RENEWAL_DELAY_MS = 30_000

/** For each storage: its last read or update, and by key the serial of the last login, logout or `clear`. */
const states = new WeakMap<TokenStorage, { turn?: Promise<unknown>; changes: Record<string, number> }>()
let serials = 0

/**
 * Keeps a native app or a command-line tool logged in to a server that has `sessionHeader: true`.
 *
 * @example
 * const session = sessionClient({ url, storage })
 * new HttpLink({ uri: url, fetch: session.fetch })
 */
export function sessionClient({ url, storage }: { url: string | URL; storage: TokenStorage }): SessionClient {
  const origin = originOf(url)
  if (!origin) throw new TypeError('chowkidar-yoga: url must be http(s)://host/..., in ASCII, with no user.')
  if (!storage?.getItem || !storage.setItem) throw new TypeError('chowkidar-yoga: storage needs getItem, setItem.')
  const key = `chowkidar-yoga.${origin.replace(/[^\w.-]/g, '_')}`
  const state = states.get(storage) ?? { changes: {} }
  states.set(storage, state)

  function inTurn<Result>(work: () => Result | PromiseLike<Result>): Promise<Result> {
    const result = Promise.resolve(state.turn).then(work)
    state.turn = result.catch(() => {})
    return result
  }

  async function read(): Promise<Tokens | undefined> {
    const [, login, access, refresh] =
      /^\s*([\w.-]+) ([\w.-]+) ([\w.-]+)\s*$/.exec(`${await storage.getItem(key)}`) ?? []
    return login && access && refresh ? { login, access, refresh } : undefined
  }

  async function write(tokens?: Tokens): Promise<void> {
    await storage.setItem(key, tokens ? `${tokens.login} ${tokens.access} ${tokens.refresh}` : '')
  }

  async function update(info: string, sent: Tokens | undefined, sentMs: number, serial: number): Promise<void> {
    const [event, access, refresh] = ['event', 'access', 'refresh'].map(
      (name) => new RegExp(`(?:^|,)\\s*${name}\\s*=\\s*"?([\\w.-]+)`, 'i').exec(info)?.[1],
    )
    if (event === 'login' || event === 'logout') state.changes[key] = Math.max(state.changes[key] ?? 0, serial)
    if (event === 'login' && access && refresh && state.changes[key] === serial) {
      return write({ login: refresh.slice(-12), access, refresh })
    }
    const stored = await read()
    if (!stored) return
    if (event === 'logout' && stored.login === sent?.login) return write()
    if (event === 'renewal' && stored.refresh === sent?.refresh && Date.now() - sentMs <= MAX_RENEWAL_DELAY_MS) {
      return write({ login: stored.login, access: access ?? stored.access, refresh: refresh ?? stored.refresh })
    }
  }

  return {
    async fetch(input, init) {
      const request = typeof input === 'object' && 'url' in input ? input : { url: input, headers: {} }
      const headers = new Headers(init?.headers ?? request.headers)
      if (originOf(request.url) !== origin || headers.get('authorization')) return fetch(input, init)

      // Copied at once, as fetch does. A spread would miss inherited members, and `init` may be a Request.
      const target = request === input ? input : `${input}`
      const options: Record<string, unknown> = {}
      for (const name in init) options[name] = init[name as keyof RequestInit]
      const serial = ++serials
      const sent = await inTurn(read)
      const sentMs = Date.now()
      headers.set('authorization', authorizationOf(sent))
      // At a redirect to another origin, fetch itself drops Authorization.
      const response = await fetch(target, { ...options, headers })

      const info = response.headers.get('authentication-info')
      if (info && (!response.url || originOf(response.url) === origin)) {
        // The storage's own error could quote the tokens.
        await inTurn(() => update(info, sent, sentMs, serial)).catch(() =>
          console.warn('chowkidar-yoga: the storage failed.'),
        )
      }
      return response
    },
    connectionParams: async () => ({ authorization: authorizationOf(await inTurn(read)) }),
    clear() {
      state.changes[key] = ++serials
      return inTurn(() => write())
    },
  }
}

function authorizationOf(tokens: Tokens | undefined): string {
  return tokens ? `Session access=${tokens.access}, refresh=${tokens.refresh}` : 'Session'
}

/** As `https:example.com:443`. Undefined for any spelling on whose host two URL parsers could differ. */
function originOf(url: string | URL): string | undefined {
  const [, scheme, host, port] =
    /^(https?):\/\/([\w.-]+|\[[\da-f:]+\])(?::(\d+))?(?:[/?#]|$)/.exec(`${url}`.trim().toLowerCase()) ?? []
  return host && `${scheme}:${host}:${Number(port ?? (scheme === 'http' ? 80 : 443))}`
}
