import { GraphQLError } from 'graphql'

export function badInput(message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code: 'BAD_USER_INPUT' } })
}

/** In lower case, so that the unique index keeps "Ada" and "ada" from being two accounts on every database. */
export function readUsername(typed: string): string {
  const username = readLine('A username', typed.toLowerCase(), 40)
  if (/\p{Default_Ignorable_Code_Point}/u.test(username)) throw badInput('A username cannot have invisible characters.')
  return username
}

export function readNewPassword(typed: string): string {
  return withLength('A password', typed, 8, 1000)
}

/** In lower case, like a username. One plain address: a mailer would read a comma or brackets as more. */
export function readEmail(typed: string): string {
  const email = readLine('An email address', typed.toLowerCase(), 190)
  if (!/^[^@]+@[^@]+$/.test(email) || /[\s,;:<>()[\]"\\]/.test(email)) throw badInput('That is not an email address.')
  return email
}

export function readTitle(typed: string): string {
  return readLine('A title', typed, 150)
}

export function readYear(year: number | null = null): number | null {
  if (year !== null && (year < 1870 || year > 2100)) throw badInput('A year must be from 1870 to 2100.')
  return year
}

function readLine(what: string, typed: string, max: number): string {
  const text = withLength(what, typed.trim(), 1, max)
  if (/[\p{Cc}\p{Cs}]/u.test(text)) throw badInput(`${what} must be one line of text, with no control characters.`)
  return text
}

function withLength(what: string, text: string, min: number, max: number): string {
  // An emoji is one character but two units of `length`.
  const length = [...text.slice(0, 2 * max + 1)].length
  if (length < min || length > max) throw badInput(`${what} must have ${min} to ${max} characters.`)
  return text
}
