// What exports put under their rows: a total, or a remark such as "(3 rows)".
import { filledCells, type Row } from './csv-rows.ts'

const TOTAL = /^(grand |sub-?)?totals?:?$/i
const REMARK = /^(#|\(\d+ rows?\b)/

export const isNamedTotal = (row: Row) => TOTAL.test(filledCells(row)[0] ?? '')

/** A customer may be named Total, but the numbers of that row are not the sums of the others. */
export function isSumOf(total: Row, rows: Row[]): boolean {
  const numberIn = ({ cells }: Row, index: number) => Number((cells[index] ?? '').replace(',', '.'))
  const [, ...columns] = total.cells.flatMap((cell, index) => (cell === '' ? [] : index))
  const addsUp = (index: number) => {
    const sum = rows.reduce((sum, row) => sum + numberIn(row, index), 0)
    return Math.abs(sum - numberIn(total, index)) < 0.005
  }
  return rows.length > 1 && columns.length > 0 && columns.every(addsUp)
}

/** How many of the last rows are remarks: too short to be jobs, and set apart or marked as such. */
export function countRemarks(header: Row, rows: Row[]): number {
  const width = header.cells.findLastIndex(Boolean) + 1
  const lastJob = rows.findLastIndex(({ cells }) => cells.length > 1 || width < 2)
  const first = rows[lastJob + 1]
  if (lastJob < 0 || !first) return 0
  const isSetApart = first.followsGap && !rows[lastJob]?.followsGap
  return isSetApart || REMARK.test(first.cells[0] ?? '') ? rows.length - lastJob - 1 : 0
}
