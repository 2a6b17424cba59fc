// Turns the rows of a CSV file into entries like those of a JSON one.
import { messageOf, UsageError } from '../failure.ts'
import { readCell, readTags, refuseRounded } from './csv-cells.ts'
import { type Column, readColumns } from './csv-columns.ts'
import { readTable } from './csv-table.ts'
import type { Entry, JobFile } from './job-file.ts'

export function fromCsv(
  text: string,
  name: string,
  file: JobFile,
  warn: (message: string) => void,
): Entry[] {
  const wanted = [...(file.types?.keys() ?? []), ...(file.task === undefined ? ['task'] : [])]
  const { separator, header, rows, ...table } = readTable(text, name, wanted)
  const { columns, problem, notes } = readColumns(header.cells, file)
  if (problem) throw new UsageError(`${name}, line ${header.line}: ${problem}.`)
  for (const note of table.notes) warn(`${name}, ${note}.`)
  for (const note of notes) warn(`${name}, line ${header.line}: ${note}.`)
  const argumentColumns = columns.filter((it) => it.isArgument)
  const jobColumns = columns.filter((it) => !it.isArgument)

  return rows.map(({ line, cells }) => {
    const where = () => `${name}, line ${line}`
    const read = ({ title, index, field, isArgument, type }: Column): [string, unknown][] => {
      try {
        // Rounded keys are equal, so all but the first of their jobs would be dropped.
        if (!isArgument && field === 'key') refuseRounded(cells[index] ?? '')
        const cell = cells[index] ?? ''
        const isTags = !isArgument && field === 'tags' && type === 'text'
        const value = isTags ? readTags(cell) : readCell(cell, type, separator)
        return value === undefined ? [] : [[field, value]]
      } catch (error) {
        throw new UsageError(`${where()}, column "${title}": ${messageOf(error)}.`)
      }
    }
    const args = Object.fromEntries(argumentColumns.flatMap(read))
    if (file.task !== undefined) return { value: args, where }
    const job = Object.fromEntries(jobColumns.flatMap(read).filter(([, value]) => value !== ''))
    return { value: { task: '', ...job, ...(argumentColumns.length > 0 && { args }) }, where }
  })
}
