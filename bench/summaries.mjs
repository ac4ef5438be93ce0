// Blocks that are made from the page's own tables, so that they cannot disagree with it. `read` gives a block's text.
import { BETTER_AUTH, DEFAULTS, ROW_READ, SET_UPS } from './contenders.mjs'
import { BUSY, PAGE_EVERY_MS } from './crowd.mjs'
import { number, table } from './lib/table.mjs'

const SESSIONS = 1e6

/** The figure in a contender's row and that column, without its spread. */
function figureIn(markdown, { label }, column) {
  const [header, ...rows] = markdown
    .trim()
    .split('\n')
    .map((row) => row.split('|').map((cell) => cell.trim()))
  const cell = rows.find((row) => row[1] === label)?.[header.indexOf(column)]
  if (!cell) throw new Error(`The page has no "${column}" for ${label}. Run traffic and cached with --write.`)
  return Number.parseFloat(cell.replaceAll(',', ''))
}

function sizing(read) {
  const requests = (SESSIONS * BUSY.queries * 1000) / PAGE_EVERY_MS
  const rows = SET_UPS.map((setUp) => {
    const perSecond = (block, column) => Number(((SESSIONS * figureIn(read(block), setUp, column)) / 60).toPrecision(2))
    const cores = Math.ceil(requests / figureIn(read('busy'), setUp, 'req/s'))
    const figures = [cores, perSecond('busy', 'Statements, HTTP'), perSecond('quiet', 'Statements')]
    return [setUp.label, ...figures.map((figure) => number(figure))]
  })
  const statements = ['Statements a second, busy servers', 'Statements a second, quiet servers']
  return table([`${number(requests)} requests a second`, 'Saturated cores', ...statements], rows)
}

function headline(read) {
  const rows = [...SET_UPS, ROW_READ, ...BETTER_AUTH].map((contender) => {
    const both = (column) => ['busy', 'quiet'].map((block) => number(figureIn(read(block), contender, column), 2))
    return [contender.label, ...both('Share, CPU'), both('Statements').join(' / ')]
  })
  const cached = (column) => number(figureIn(read('cached'), DEFAULTS, column), 2)
  return `${table(['Login', 'Speed, busy server', 'Speed, quiet server', 'SQL per user and minute, busy / quiet'], rows)}

Speed is a share of bare Yoga's, in CPU time, on PostgreSQL and with renewals included. Between renewals we keep
${cached('Share, CPU')} of it in CPU time, and ${cached('Share, HTTP')} over HTTP.`
}

export const SUMMARIES = { sizing, headline }
