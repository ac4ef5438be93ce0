import { quote } from '../util/log.js'
import { isObject } from '../util/objects.js'

/** Describes a value that was given for an option, for the error that refuses it. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return quote(value)
  if (Array.isArray(value)) return 'a list'
  if (typeof value === 'function') return 'a function'
  return isObject(value) ? 'an object' : String(value)
}

/** A misspelt option would silently weaken a check, so it is an error. */
export function refuseUnknownKeys(name: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key))
  if (unknown !== undefined) {
    throw new TypeError(`${name} has no option ${quote(unknown)}. Its options are ${known.join(', ')}.`)
  }
}

export function readFlag(name: string, value: unknown, fallback = false): boolean {
  if (value === undefined) return fallback
  if (typeof value === 'boolean') return value
  throw new TypeError(`${name} must be true or false, not ${describeValue(value)}.`)
}

/** The lower-case words of a text as it comes from a variable: commas, spaces and quotes only separate them. */
export function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[^\s,'"]+/g) ?? []
}

export function readList(name: string, value: unknown): string[] {
  return (Array.isArray(value) ? value : [value]).flatMap((item: unknown) => {
    if (typeof item === 'string') return wordsOf(item)
    throw new TypeError(`${name} must be a list of strings, but it holds ${describeValue(item)}.`)
  })
}
