import { wrap } from './server/code.js'

/** What `init` has to tell. Each part of the command adds to it as it decides. */
export class Advice {
  /** What was chosen, and what was left unused. */
  readonly choices: string[] = []
  /** What is left to the user, in order. */
  readonly steps: string[] = []
  /** For the printed code, which outlives the rest of the output. */
  readonly comments: string[] = []
  readonly warnings: string[] = []

  choose(text: string, code?: string): void {
    this.choices.push(...wrap(text, '- ', '  '), ...(code ? [`    ${code}`] : []))
  }

  step(title: string, code: string[], after = ''): void {
    this.steps.push(`${this.steps.length + 1}. ${title}\n${codeBlock(code)}${after && `\n${after}`}`)
  }

  guess(text: string): void {
    this.comments.push(`Guess: ${text}`)
  }

  /** A warning that the code should carry too. */
  caution(text: string): void {
    this.warnings.push(text)
    this.comments.push(text)
  }
}

export function codeBlock(lines: string[]): string {
  return `\n${lines.map((line) => line && `    ${line}`).join('\n')}\n`
}

/** A section of the page "An existing app", which is installed with the package. */
export function recipe(anchor: string): string {
  return `node_modules/chowkidar-yoga/docs/existing-app.md#${anchor}`
}
