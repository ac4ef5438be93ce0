const WIDTH = 100

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`)
}

export function nest(opening: string, lines: string[], closing = '},'): string[] {
  return [opening, ...indent(lines), closing]
}

/** Any kind of line break in the text, as in a folder's name, becomes a space and so cannot end a comment. */
export function wrap(text: string, first: string, others: string): string[] {
  const lines: string[] = []
  for (const word of text.split(/\s+/)) {
    const last = lines.at(-1)
    if (last && last.length + word.length < WIDTH) lines[lines.length - 1] = `${last} ${word}`
    else lines.push((last ? others : first) + word)
  }
  return lines
}

export function comment(text: string): string[] {
  return wrap(text, '// ', '// ')
}
