// Splits CSV into rows, and says what a row looks like.
import { CsvError, parse } from 'csv-parse/sync'
import { truncate } from '../../../support/text.ts'

export interface Row {
  /** Where it starts, since a cell may hold line breaks. */
  line: number
  cells: string[]
  /** Whether an empty row comes just before it. */
  followsGap: boolean
}

/** A number, a date or an address, which is no name of a column. */
export const LIKE_DATA = /^[\d\s.,:/+$€£%-]+$|^\d{4}-\d\d-\d\d|\S@\S|:\/\/|^[[{]/

/** People vary the case of a column's name, and what joins its words. */
export const looseName = (name: string) => name.toLowerCase().replace(/[\s_-]/g, '')

export const filledCells = ({ cells }: Row) => cells.filter((cell) => cell !== '')

/** The rows that are not empty. `brokenAt` is the line of a quoted cell that ended them early. */
export function readRows(text: string, delimiter: string): { rows: Row[]; brokenAt?: number } {
  const rows: Row[] = []
  let next = 1
  let followsGap = false
  const keep = (cells: string[]) => {
    const line = next
    for (const cell of cells) if (cell.includes('\n')) next += cell.split('\n').length - 1
    const isEmpty = cells.every((cell) => cell === '')
    if (!isEmpty) rows.push({ line, cells, followsGap })
    followsGap = isEmpty
    next++
    return null
  }
  try {
    // A quote inside a cell that does not start with one, as in 5" nail, is part of its text.
    const lenient = { relax_column_count: true, relax_quotes: true, trim: true }
    parse(text, { ...lenient, delimiter, record_delimiter: '\n', on_record: keep })
    return { rows }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    return { rows, brokenAt: next }
  }
}

export function problemWithHeader({ cells }: Row): string | undefined {
  const names = new Set<string>()
  for (const name of cells.map((it) => it.trim())) {
    if (LIKE_DATA.test(name))
      return `"${truncate(name, 60)}" is not the name of a column. Add a first row that names them`
    if (name && names.has(name)) return `two columns are named "${name}". Rename one`
    names.add(name)
  }
  return undefined
}

export function problemWithRow({ cells }: Row, header: Row, separator: string): string | undefined {
  const stray = cells.findIndex((cell, index) => cell !== '' && !header.cells[index])
  if (stray >= 0) {
    return `column ${stray + 1} has a value, but no name on line ${header.line}. Remove any title above the header, name each column, and quote cells that hold ${JSON.stringify(separator)}`
  }
  const width = header.cells.findLastIndex(Boolean) + 1
  if (cells.length >= width) return undefined
  return `the row has ${cells.length} of the header's ${width} cells. Complete it, or remove it`
}
