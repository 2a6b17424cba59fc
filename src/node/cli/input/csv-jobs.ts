// Turns the rows of a CSV file into entries like those of a JSON one.
import { ADD_OPTIONS } from '../../../jobs/submission.ts'
import { messageOf, UsageError } from '../failure.ts'
import { type ColumnType, readCell, refuseRounded } from './csv-cells.ts'
import { readTable } from './csv-table.ts'
import type { Entry, JobFile } from './job-file.ts'

const JOB_FIELDS: readonly string[] = ['task', 'args', ...ADD_OPTIONS]

interface Column {
  title: string
  index: number
  /** A field of the job, or else the name of an argument. */
  field: string
  isArgument: boolean
  type: ColumnType
}

function columnOf(title: string, index: number, { task, types }: JobFile): Column {
  const lower = title.toLowerCase()
  const isArgument = task !== undefined || lower.startsWith('args.')
  const field = task !== undefined ? title : isArgument ? title.slice('args.'.length) : lower
  const usual = !isArgument && field === 'args' ? 'json' : 'text'
  const type = types?.get(title) ?? (isArgument ? types?.get(field) : undefined) ?? usual
  return { title, index, field, isArgument, type }
}

function problemWith(columns: Column[], { task, types }: JobFile): string | undefined {
  const titles = columns.map((it) => it.title)
  const absent = [...(types?.keys() ?? [])].find(
    (name) => !columns.some((it) => it.title === name || (it.isArgument && it.field === name)),
  )
  if (absent) return `--types names "${absent}", but the columns are ${titles.join(', ')}`
  if (task !== undefined) {
    const isJobs =
      titles.some((it) => /^task$/i.test(it)) && titles.some((it) => /^args\b/i.test(it))
    return isJobs ? 'each row is a whole job. Leave the task out of the command' : undefined
  }
  const fields = columns.filter((it) => !it.isArgument).map((it) => it.field)
  if (!fields.includes('task')) {
    return `there is no "task" column. Add one, or name the task in the command if each row is its arguments`
  }
  const odd = columns.find((it) => !it.isArgument && !JOB_FIELDS.includes(it.field))?.title
  if (odd)
    return `"${odd}" is none of ${JOB_FIELDS.join(', ')}. For an argument, write "args.${odd}"`
  const twice = fields.find((it, index) => fields.indexOf(it) !== index)
  if (twice) return `two columns are named "${twice}". Rename one`
  const hasBoth = fields.includes('args') && fields.length < columns.length
  return hasBoth ? 'give the arguments in "args" or in "args." columns, not both' : undefined
}

export function fromCsv(text: string, name: string, file: JobFile): Entry[] {
  const { separator, header, rows } = readTable(text, name)
  const columns = header.cells.flatMap((title, index) =>
    title ? columnOf(title, index, file) : [],
  )
  const problem = columns.length > 0 && problemWith(columns, file)
  if (problem) throw new UsageError(`${name}, line ${header.line}: ${problem}.`)
  const argumentColumns = columns.filter((it) => it.isArgument)
  const jobColumns = columns.filter((it) => !it.isArgument)

  return rows.map(({ line, cells }) => {
    const where = () => `${name}, line ${line}`
    const read = ({ title, index, field, isArgument, type }: Column): [string, unknown][] => {
      try {
        // Rounded keys are equal, so all but the first of their jobs would be dropped.
        if (!isArgument && field === 'key') refuseRounded(cells[index] ?? '')
        const value = readCell(cells[index] ?? '', type, separator)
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
