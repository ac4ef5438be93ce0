// Layout of the printed code.

const WIDTH = 100

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`)
}

export function nest(opening: string, lines: string[], closing = '},'): string[] {
  return [opening, ...indent(lines), closing]
}

/** Wrapped. Any kind of line break in the text, as in a folder's name, becomes a space and cannot end the comment. */
export function comment(text: string): string[] {
  const lines: string[] = []
  for (const word of text.split(/\s+/)) {
    const last = lines.at(-1)
    if (last && last.length + word.length < WIDTH) lines[lines.length - 1] = `${last} ${word}`
    else lines.push(`// ${word}`)
  }
  return lines
}

export function guess(text: string): string[] {
  return comment(`Guess: ${text}`)
}

/** A section of the page "An existing app", which is installed with the package. */
export function recipe(anchor: string): string {
  return `node_modules/chowkidar-yoga/docs/existing-app.md#${anchor}`
}
