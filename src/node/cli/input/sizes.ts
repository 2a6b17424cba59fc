// A file of jobs is checked whole before its first job is added, so all of it has to fit in memory.
// These checks read the text once and build nothing, so a file that is too large is refused quickly.
import { UsageError } from '../failure.ts'

export const MAX_FILE_MB = 256
const MAX_JOBS = 1_000_000
/** As many as a spreadsheet has. */
const MAX_COLUMNS = 16_384
/** Cells of a table, or values in JSON. */
const MAX_VALUES = 20_000_000

function tooMany(name: string, max: number, what: string, fix = 'Split it'): UsageError {
  return new UsageError(`${name} has more than ${max.toLocaleString('en-US')} ${what}. ${fix}.`)
}

export function checkJobCount(count: number, name: string): void {
  if (count > MAX_JOBS) throw tooMany(name, MAX_JOBS, 'jobs')
}

/** Where the quoted text that starts at `start` ends, or the end of `text`. */
function closingQuote(text: string, start: number, escaper: '"' | '\\'): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === escaper && (escaper === '\\' || text[at + 1] === '"')) at++
    else if (text[at] === '"') return at
  }
  return text.length
}

/** It counts the items of an array and the values on lines of their own, whichever the file has. */
export function checkJsonSize(text: string, name: string): void {
  let [depth, values, lines, items] = [0, 0, 0, 0]
  let [isInArray, isNewLine] = [false, true]
  for (let at = 0; at < text.length; at++) {
    const character = text[at] as string
    if (character === '\n') isNewLine = true
    if (character <= ' ') continue
    if (depth === 0 && isNewLine) {
      checkJobCount(++lines, name)
      isInArray = lines === 1 && character === '['
    }
    isNewLine = false
    if (character === '"') at = closingQuote(text, at, '\\')
    else if (character === '[' || character === '{') depth++
    else if (character === ']' || character === '}') depth = Math.max(depth - 1, 0)
    else if (character === ',' && depth === 1 && isInArray) checkJobCount(++items + 1, name)
    if ((character === ',' || character === '[' || character === '{') && ++values > MAX_VALUES)
      throw tooMany(name, MAX_VALUES, 'values')
  }
}

/** Titles and totals are rows too, so the rows may be a few more than the jobs. */
export function checkCsvSize(text: string, name: string, separator: string): void {
  let [rows, columns, cells] = [0, 1, 0]
  let [isNewCell, isFilled] = [true, false]
  for (let at = 0; at < text.length; at++) {
    const character = text[at]
    if (character === '\n') {
      if (isFilled) checkJobCount(++rows - 100, name)
      columns = 1
      isFilled = false
    } else if (character === separator) {
      if (++columns > MAX_COLUMNS)
        throw tooMany(name, MAX_COLUMNS, 'columns', 'Put each job on a line of its own')
    } else {
      if (character === '"' && isNewCell) at = closingQuote(text, at, '"')
      isNewCell &&= character === ' '
      isFilled = true
      continue
    }
    isNewCell = true
    if (++cells > MAX_VALUES) throw tooMany(name, MAX_VALUES, 'cells')
  }
}
