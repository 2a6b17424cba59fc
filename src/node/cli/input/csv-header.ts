// Finds the separator and the header, which may have a title above it. A title can look just like a
// header that lacks some names, so rows are passed over only on evidence.
import {
  filledCells,
  LIKE_DATA,
  looseName,
  problemWithHeader,
  problemWithRow,
  type Row,
  readRows,
} from './csv-rows.ts'

export interface Layout {
  separator: string
  /** How many rows are above the header. */
  titles: number
}

const SEPARATORS = ['\t', ';', ',', '|']
const MAX_TITLES = 20
const SAMPLE_LINES = 200
const SAMPLE_LENGTH = 1_000_000

const PROSE = /^#|:|\S \S.* \S|\S \d/
const IDENTIFIER = /^[a-z][\w.]*$/

/** The first lines that are not blank, which are enough to judge by. */
function sampleOf(text: string): string {
  const start = text.lastIndexOf('\n', text.search(/\S/)) + 1
  return text
    .slice(start, start + SAMPLE_LENGTH)
    .split('\n', SAMPLE_LINES)
    .join('\n')
}

/** The commonest one outside quotes in the first row. With one column it is the comma. */
function separatorOf(sample: string): string {
  const lines = sample.replace(/"[^"]*"/g, 'x').split('\n')
  const first = lines.find((line) => line.trim() !== '') ?? ''
  const count = (separator: string) => first.split(separator).length - 1
  return SEPARATORS.filter(count).sort((a, b) => count(b) - count(a))[0] ?? ','
}

/** Under a row of several names, most must fit, so that one bad row is reported as such. */
function canHead(header: Row, body: Row[]): boolean {
  if (problemWithHeader(header)) return false
  const fitting = body.filter((row) => !problemWithRow(row, header, '')).length
  return fitting >= (filledCells(header).length > 1 ? body.length / 2 : body.length)
}

function hasNames({ cells }: Row, wanted: string[]): boolean {
  const names = new Set(cells.map(looseName).flatMap((it) => [it, it.replace(/^args\./, '')]))
  return wanted.every((name) => names.has(looseName(name)))
}

/** Whether one of its cells is a word over a column of numbers, dates or addresses. */
export function headsData(header: Row, body: Row[]): boolean {
  return header.cells.some((name, index) => {
    const values = body.map(({ cells }) => cells[index] ?? '').filter(Boolean)
    return name !== '' && values.length > 0 && values.every((it) => LIKE_DATA.test(it))
  })
}

interface Context {
  wanted: string[]
  lines: string[]
  /** Whether the file can also be read as one column, from its first row. */
  isOneColumn: boolean
}

/** How sure it is that the header is the row at `index`, from 0 for not at all. */
function evidence(rows: Row[], index: number, separator: string, context: Context): number {
  const [titles, [header, ...body]] = [rows.slice(0, index), rows.slice(index)]
  if (!header || !canHead(header, body)) return 0
  const { wanted, lines, isOneColumn } = context
  if (hasNames(header, wanted) && !titles.some((row) => hasNames(row, wanted))) return 3
  if (!body[0]) return 0

  const names = filledCells(header)
  const texts = titles.map(filledCells)
  const title = texts[0]?.join(' ') ?? ''
  const isProse = PROSE.test(title)
  if (names.length === 1)
    return index === 1 && isProse && body.length > 1 && headsData(header, body) ? 2 : 0

  const isSetApart = header.followsGap && !body[0].followsGap
  const areNarrower = texts.every((it) => it.length < names.length || /^#|:$/.test(it[0] ?? ''))
  if (headsData(header, body) && (areNarrower || isSetApart)) return 2
  if (areNarrower && isSetApart) return 1
  // "Smith, Ada" under one name is a cell that lacks its quotes.
  const isSpaced = lines[header.line - 1]?.includes(`${separator} `)
  if (isSpaced || texts.some((it) => it.length > 1) || IDENTIFIER.test(title)) return 0
  const areNames = names.length > 2 || names.every((it) => IDENTIFIER.test(it))
  return isProse || (areNames && !isOneColumn) ? 1 : 0
}

/** `wanted` are names that the header must have. `declared` is the separator, if the file gives it. */
export function findLayout(text: string, wanted: string[], declared?: string): Layout {
  const sample = sampleOf(text)
  const plain = { separator: declared ?? separatorOf(sample), titles: 0 }
  const [first, ...rest] = readRows(sample, plain.separator).rows
  const isReadable = first !== undefined && canHead(first, rest) && hasNames(first, wanted)
  if (isReadable && filledCells(first).length > 1) return plain

  const context = { wanted, lines: sample.split('\n'), isOneColumn: isReadable }
  let best = { layout: plain, score: 0 }
  for (const separator of new Set([plain.separator, ...(declared ? [] : SEPARATORS)])) {
    const { rows } = readRows(sample, separator)
    for (let titles = 1; titles < Math.min(rows.length, MAX_TITLES + 1); titles++) {
      // With the wrong separator, every file is one column.
      const isSplit = rows.slice(titles).some((row) => filledCells(row).length > 1)
      if (!isSplit && separator !== plain.separator) break
      const score = evidence(rows, titles, separator, context) * (isSplit ? 2 : 1)
      if (score > best.score) best = { layout: { separator, titles }, score }
    }
  }
  return best.layout
}
