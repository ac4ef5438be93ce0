export type Provider = 'sqlite' | 'postgresql' | 'mysql'

const SCHEMES = new Map<string, Provider>([
  ['file', 'sqlite'],
  ['postgres', 'postgresql'],
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
])
const FORMS = 'file:./dev.db, postgresql://user:password@host/database or mysql://user:password@host/database'

/** Reads a database URL as it arrives from a `.env` file or a dashboard. No error repeats it: it may hold a password. */
export function parseUrl(text: string | undefined): { provider: Provider; url: string } {
  const bare = (text ?? '')
    .trim()
    .replace(/^(["'`])(.*)\1$/s, '$2')
    .trim()
  if (!bare) throw new TypeError(`The database URL is empty. Write it as ${FORMS}.`)

  const colon = bare.indexOf(':')
  const scheme = bare.slice(0, Math.max(colon, 0)).toLowerCase()
  const provider = SCHEMES.get(scheme)
  if (!provider) throw new TypeError(`The database URL names no supported database. Write it as ${FORMS}.`)

  const url = scheme + bare.slice(colon)
  if (provider === 'sqlite') checkFile(url)
  else checkServer(url, provider)
  return { provider, url }
}

function checkFile(url: string): void {
  // Each connection would get an empty database of its own, without the migrations.
  if (/^file:(:memory:)?(\?|$)/.test(url)) {
    throw new TypeError('A SQLite database URL must name a file, as in file:./dev.db.')
  }
}

function checkServer(url: string, provider: Provider): void {
  // A raw #, / or ? in a password ends the host early, which may still parse, with the real host after a later @.
  if (!/^\w+:\/\//.test(url) || !URL.canParse(url) || /^\w+:\/\/[^/?#@]*[/?#][^=]*@/.test(url)) {
    throw new TypeError(
      `The database URL is malformed. Write it as ${provider}://user:password@host:port/database, ` +
        'and percent-encode any # / ? or @ in the password.',
    )
  }
  const { pathname, searchParams } = new URL(url)
  // The driver would ignore it and put the tables in `public`.
  if (provider === 'postgresql' && (searchParams.get('schema') ?? 'public') !== 'public') {
    throw new TypeError('These scripts use the PostgreSQL schema "public". Remove "schema=" from the database URL.')
  }
  if (provider === 'mysql' && pathname.length < 2) {
    throw new TypeError('A MySQL database URL must end in the name of a database, as in mysql://user@host/movies.')
  }
}
