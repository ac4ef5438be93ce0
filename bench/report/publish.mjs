import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const START = '<!-- bench:start -->'
const END = '<!-- bench:end -->'

/** The page's text before and after the generated part. */
export function readPage(docs) {
  const page = readFileSync(join(docs, 'performance.md'), 'utf8')
  const [start, end] = [page.indexOf(START), page.indexOf(END)]
  if (start === -1 || end < start) throw new Error(`docs/performance.md needs the markers ${START} and ${END}.`)
  return { before: page.slice(0, start + START.length), after: page.slice(end) }
}

/** With a terminal's padding, one wider figure would rewrite every row of its table. */
const unpadded = (markdown) => markdown.replace(/^\|.*/gm, (row) => row.replace(/ +/g, ' ').replace(/-{4,}/g, '---'))

export function publish(docs, markdown, chart) {
  const { before, after } = readPage(docs)
  const image = "![The speed of a logged-in request, as a share of bare Yoga's](benchmark.svg)"
  writeFileSync(join(docs, 'benchmark.svg'), chart)
  writeFileSync(join(docs, 'performance.md'), [before, image, unpadded(markdown), after].join('\n\n'))
}
