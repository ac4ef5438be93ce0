import { CONTENDERS } from '../cases.mjs'
import { number } from '../lib/table.mjs'
import { shareDigits, speedRatio } from './figures.mjs'

const WIDTH = 760
const LABELS = 290
const VALUES = 48
const TOP = 88
const ROW = 30
const BARS = ['bare', 'ours', 'joseImported', 'jose', 'yogaJwtImported', 'yogaJwt', 'betterAuth']
const TITLE = "Speed of a logged-in request, as a share of bare Yoga's"
const NOTE = 'One user, HS256, between renewals. Requests per CPU second. Bars are medians; lines span the quartiles.'

// The chart paints its own background: an image cannot tell the colour of the page around it.
const STYLE = `
  svg { --paper: #fff; --edge: #d1d9e0; --ink: #1f2328; --soft: #59636e; --bar: #9ba5b0; --ours: #0969da }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --edge: #3d444d; --ink: #f0f6fc; --soft: #9198a1; --bar: #656c76; --ours: #4493f8 }
  }
  text { font: 14px system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif; fill: var(--ink, #1f2328) }
  .paper { fill: var(--paper, #fff); stroke: var(--edge, #d1d9e0) }
  .bar { fill: var(--bar, #9ba5b0) }
  .ours { fill: var(--ours, #0969da) }
  .spread { stroke: var(--ink, #1f2328) }
  .strong { font-weight: 600 }
  .title { font-size: 16px; font-weight: 600 }
  .note { font-size: 12px; fill: var(--soft, #59636e) }`

const text = (x, y, style, content, anchor = 'start') =>
  `<text x="${x.toFixed(1)}" y="${y}" class="${style}" text-anchor="${anchor}">${content}</text>`

/** The one-user case as SVG, with a panel for each line. Undefined if the run did not measure it. */
export function drawChart(cpuResults, lines) {
  const first = cpuResults?.[lines[0].id].one
  if (!first) return undefined
  const ids = BARS.filter((id) => first[id])
  const panels = lines.map((line) => {
    const rounds = cpuResults[line.id].one
    return { line, shares: ids.map((id) => speedRatio('cpu', rounds[id], rounds.bare)) }
  })
  const panelWidth = (WIDTH - LABELS - 8) / lines.length
  const scale = (panelWidth - VALUES) / Math.max(...panels.flatMap(({ shares }) => shares.map(({ high }) => high)))
  const weight = (at) => (ids[at] === 'ours' ? 'strong' : 'plain')
  const height = TOP + ids.length * ROW + 10

  const marks = panels.flatMap(({ line, shares }, column) => {
    const left = LABELS + column * panelWidth
    const x = (share) => (left + share * scale).toFixed(1)
    const bars = shares.flatMap(({ median, low, high }, at) => {
      const y = TOP + at * ROW
      const style = ids[at] === 'ours' ? 'ours' : 'bar'
      return [
        `<rect x="${x(0)}" y="${y}" width="${(median * scale).toFixed(1)}" height="20" rx="2" class="${style}"/>`,
        `<path d="M${x(low)} ${y + 10}H${x(high)}" class="spread"/>`,
        text(left + high * scale + 6, y + 15, weight(at), number(median, shareDigits(ids[at], median))),
      ]
    })
    return [text(left, TOP - 10, 'strong', line.label), ...bars]
  })
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${TITLE}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="6" class="paper"/>`,
    text(16, 28, 'title', TITLE),
    text(16, 47, 'note', NOTE),
    ...ids.map((id, at) => text(LABELS - 10, TOP + at * ROW + 15, weight(at), CONTENDERS[id].label, 'end')),
    ...marks,
    '</svg>',
  ].join('\n')}\n`
}
