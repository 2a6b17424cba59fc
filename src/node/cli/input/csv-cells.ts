// A cell is text unless `--types` says otherwise: a guess would turn the postcode 01234 into 1234.
import { InvalidArgumentError } from 'commander'
import { parseJson } from './json.ts'

const TYPES = ['text', 'number', 'boolean', 'json'] as const

export type ColumnType = (typeof TYPES)[number]
export type ColumnTypes = Map<string, ColumnType>

/** Reads `cents=number,vip=boolean`. The flag may be repeated. */
export function parseColumnTypes(given: string, earlier?: ColumnTypes): ColumnTypes {
  const types = new Map(earlier)
  for (const pair of given.split(',')) {
    const [, column, name] = /^\s*(.+?)\s*[=:]\s*(\w+)\s*$/.exec(pair) ?? []
    const type = TYPES.find((it) => it === name?.toLowerCase())
    if (!column || !type) {
      throw new InvalidArgumentError(`Write column=type, where a type is ${TYPES.join(', ')}.`)
    }
    types.set(column, type)
  }
  return types
}

/** From twelve digits, a spreadsheet saves a number as it shows it: rounded. */
export function refuseRounded(cell: string): void {
  if (/^[+-]?\d[.,]\d+e\+(1[1-9]|[2-9]\d)$/i.test(cell)) {
    throw new Error(`${cell} has lost digits. Format the column as a plain number, and save again`)
  }
}

/** Separators that can only be of thousands: spaces, several of one mark, or one before the other mark. */
const GROUPED = [
  /^([+-]?[1-9]\d{0,2}(?:[\s']\d{3})+)([.,]\d+)?$/,
  /^([+-]?[1-9]\d{0,2}(?:(?:,\d{3}){2,}|,\d{3}(?=\.)))(\.\d+)?$/,
  /^([+-]?[1-9]\d{0,2}(?:(?:\.\d{3}){2,}|\.\d{3}(?=,)))(,\d+)?$/,
]

function withoutGroups(cell: string): string {
  const [, whole, fraction = ''] = GROUPED.map((it) => it.exec(cell)).find(Boolean) ?? []
  return whole ? whole.replace(/[\s'.,]/g, '') + fraction : cell
}

function toNumber(given: string, separator: string): number {
  const cell = withoutGroups(given)
  // Spreadsheets separate with semicolons where the comma is the decimal mark, and the point groups.
  const mayGroup = separator === ';' ? /^[+-]?[1-9]\d{0,2}\.\d{3}$/ : /^[+-]?[1-9]\d{0,2},\d{3}$/
  if (mayGroup.test(given)) {
    throw new Error(`${cell} may be thousands or a fraction. Save it without thousands separators`)
  }
  refuseRounded(cell)
  if (!/^[+-]?(\d+([.,]\d+)?|\.\d+)(e[+-]?\d{1,2})?$/i.test(cell)) {
    throw new Error(`"${cell}" is not a number. Save it without units or thousands separators`)
  }
  const value = Number(cell.replace(',', '.'))
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  throw new Error(`${cell} is too large to keep exactly. Leave the column as text`)
}

function toBoolean(cell: string): boolean {
  if (/^(true|yes|1)$/i.test(cell)) return true
  if (/^(false|no|0)$/i.test(cell)) return false
  throw new Error(`"${cell}" is not true, false, yes, no, 1 or 0`)
}

/** Undefined for an empty cell that is not text. */
export function readCell(cell: string, type: ColumnType, separator: string): unknown {
  if (type === 'text') return cell
  const bare = cell.trim()
  if (bare === '') return undefined
  if (type === 'json') return parseJson(bare)
  return type === 'number' ? toNumber(bare, separator) : toBoolean(bare)
}

/** A job's `tags`: a JSON list, or one tag. Any text can be in a tag, so no separator is guessed. */
export function readTags(cell: string): unknown {
  if (cell.trim() === '') return undefined
  if (/^\s*\[/.test(cell)) return parseJson(cell.trim())
  if (!/[,;|\n]/.test(cell)) return [cell]
  throw new Error('it may be one tag or several. Write a JSON list, such as ["user:7","plan:pro"]')
}
