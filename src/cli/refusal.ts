/** A cause that the user can remove. The command prints its message without a stack. */
export class Refusal extends Error {}

/** The `code` of a system error, such as `EACCES`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined
}
