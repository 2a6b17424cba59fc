// CSV as spreadsheets save it: any of their separators, a `sep=` line, empty rows and columns, and
// rows around the table that are no part of it.
import { firstOf, truncate } from '../../../support/text.ts'
import { UsageError } from '../failure.ts'
import { countRemarks, isNamedTotal, isSumOf } from './csv-footer.ts'
import { findLayout, headsData } from './csv-header.ts'
import { filledCells, problemWithHeader, problemWithRow, type Row, readRows } from './csv-rows.ts'
import { checkCsvSize, checkJobCount } from './sizes.ts'

export interface Table {
  separator: string
  /** A column with no name has no values either. */
  header: Row
  rows: Row[]
  /** What was skipped, and what is in doubt. */
  notes: string[]
}

const DECLARED = /^"?sep=(.)"?[^\n\w]*(?=\n|$)/i
/** As a chat or a wiki gives it. The opening line stays, empty, so that lines keep their numbers. */
const FENCED = /^```\w*(\n.*\n)```\s*$/s
/** A dash, a rule, or a unit in brackets. */
const UNDER_HEADER = /^([-=]+|\([^\d()]{1,12}\))$/
const NO_HEADER: Row = { line: 1, cells: [], followsGap: false }

function skipped(rows: Row[], what: string): string[] {
  const [first] = rows
  if (!first) return []
  const lines = firstOf(
    rows.map(({ line }) => `${line}`),
    5,
  ).join(', ')
  const text = JSON.stringify(truncate(filledCells(first).join(', '), 60))
  return [`${rows.length > 1 ? 'lines' : 'line'} ${lines}: skipped ${what}, ${text}`]
}

/** Rows that are read as jobs, as they may be, but look like a header or a remark. */
function doubts(header: Row, rows: Row[]): string[] {
  const [first, ...next] = rows.slice(0, 100)
  const last = rows.at(-1)
  if (!first || !last || next.length < 2) return []
  const width = filledCells(header).length
  const isHeader =
    filledCells(first).length === width && !problemWithHeader(first) && headsData(first, next)
  const isRemark =
    width > 1 && last.followsGap && !rows.at(-2)?.followsGap && filledCells(last).length === 1
  return [
    isHeader &&
      `line ${first.line} is read as a job. If it is the header, remove the title above it`,
    isRemark && `line ${last.line} is read as a job. If it is a remark, remove it`,
  ].filter((it) => it !== false)
}

/**
 * Every row is as wide as the header, so no value can land in another column unnoticed. `wanted`
 * are names that tell the header from a title.
 */
export function readTable(text: string, name: string, wanted: string[]): Table {
  const check = (line: number, problem: string | false | undefined) => {
    if (problem) throw new UsageError(`${name}, line ${line}: ${problem}.`)
  }
  const body = text
    .replace(FENCED, '$1')
    .replace(DECLARED, '')
    .replace(/^\ufeff/gm, '')
  const { separator, titles } = findLayout(body, wanted, DECLARED.exec(text)?.[1])
  checkCsvSize(body, name, separator)
  const { rows: all, brokenAt } = readRows(body, separator)
  if (brokenAt)
    check(
      brokenAt,
      'a quoted cell is not closed where it ends. Close it, and double any quote inside it',
    )

  const found = all[titles] ?? NO_HEADER
  const header = { ...found, cells: found.cells.map((it) => it.trim()) }
  check(header.line, problemWithHeader(header))
  const below = all.slice(titles + 1)
  const isHeader = ({ cells }: Row) =>
    header.cells.every((it, index) => it === (cells[index] ?? ''))
  const repeats = below.filter(isHeader)
  // In one column, it could be a value that is spelt like the name.
  if (repeats[0] && filledCells(header).length === 1)
    check(repeats[0].line, 'the header is repeated. Remove it')

  const rows = below.filter((row) => !isHeader(row))
  const [top, next] = rows
  const hasUnits =
    top &&
    next &&
    filledCells(header).length > 1 &&
    filledCells(top).every((it) => UNDER_HEADER.test(it))
  const units = hasUnits ? rows.splice(0, 1) : []
  const remarks = rows.splice(rows.length - countRemarks(header, rows))
  for (const row of rows) check(row.line, problemWithRow(row, header, separator))
  const last = rows.at(-1)
  const totals = last && rows.length > 1 && isNamedTotal(last) ? rows.splice(-1) : []
  for (const total of totals) {
    check(
      total.line,
      !isSumOf(total, rows) &&
        'the last row looks like a total, and would become a job. Remove it, or move it up if it is one',
    )
  }
  checkJobCount(rows.length, name)
  const notes = [
    ...skipped(all.slice(0, titles), 'the title'),
    ...skipped(units, 'the row of units'),
    ...skipped(repeats, 'the repeated header'),
    ...skipped(totals, 'the total'),
    ...skipped(remarks, 'the remark'),
    ...doubts(header, rows),
  ]
  return { separator, header, rows, notes }
}
