/** What `init` has to tell. Each part of the command adds to it as it decides. */
export class Advice {
  /** What was chosen, and what was left unused. */
  readonly choices: string[] = []
  /** Steps that the app needs before the printed code can work. */
  readonly prerequisites: { reason: string; line: string }[] = []
  /** For the printed code, which outlives the rest of the output. */
  readonly comments: string[] = []
  readonly warnings: string[] = []

  guess(text: string): void {
    this.comments.push(`Guess: ${text}`)
  }

  /** A warning that the code should carry too. */
  caution(text: string): void {
    this.warnings.push(text)
    this.comments.push(text)
  }
}

/** A section of the page "An existing app", which is installed with the package. */
export function recipe(anchor: string): string {
  return `node_modules/chowkidar-yoga/docs/existing-app.md#${anchor}`
}
