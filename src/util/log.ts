/** The part of a logger that `console`, Yoga 5 and Yoga 6 have in common. */
export interface Log {
  warn(message: string): void
  error(message: string): void
}

/** Yoga 6 calls its logger `log`; Yoga 5 calls it `logger`. */
export function yogaLog(yoga: { log?: Log; logger?: Log }): Log {
  return yoga.log ?? yoga.logger ?? console
}

/** Puts text from outside into a message: quoted, on one line and of bounded length. */
export function quote(text: string, maxLength = 200): string {
  const cut = text.length > maxLength ? `${text.slice(0, maxLength)}…` : text
  return JSON.stringify(cut).replace(
    /[\u007f-\u009f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** Describes a caught value for a log line. */
export function describeError(error: unknown): string {
  return quote(error instanceof Error ? `${error.name}: ${error.message.trim()}` : String(error), 2000)
}
