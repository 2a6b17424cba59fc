// What each column of a CSV file holds: a field of the job, or one of its arguments.
import { ADD_OPTIONS } from '../../../jobs/submission.ts'
import { firstOf } from '../../../support/text.ts'
import type { ColumnType } from './csv-cells.ts'
import { looseName } from './csv-rows.ts'
import type { JobFile } from './job-file.ts'

const JOB_FIELDS: readonly string[] = ['task', 'args', ...ADD_OPTIONS]
const PREFIX = /^args\./i

export interface Column {
  title: string
  index: number
  /** A field of the job, or else the name of an argument. */
  field: string
  isArgument: boolean
  type: ColumnType
}

function columnOf(title: string, index: number, { task }: JobFile): Column {
  if (task !== undefined || PREFIX.test(title)) {
    const field = task === undefined ? title.replace(PREFIX, '') : title
    return { title, index, field, isArgument: true, type: 'text' }
  }
  const field = JOB_FIELDS.find((it) => looseName(it) === looseName(title)) ?? title
  return { title, index, field, isArgument: false, type: field === 'args' ? 'json' : 'text' }
}

/** Gives the columns their types. One that `--types` spells another way takes that spelling. */
function applyTypes(
  columns: Column[],
  { task, types }: JobFile,
  notes: string[],
): string | undefined {
  const named = (spell: (name: string) => string, name: string) =>
    columns.filter((it) =>
      [it.title, it.isArgument ? it.field : ''].map(spell).includes(spell(name)),
    )
  // A column's whole title is the more exact, so it is applied last.
  const entries = [...(types ?? [])].sort(([a], [b]) => +PREFIX.test(a) - +PREFIX.test(b))
  for (const [name, type] of entries) {
    const exact = named(String, name)
    for (const column of exact) column.type = type
    if (exact.length > 0) continue
    const [column, other] = named(looseName, name)
    if (!column) {
      const titles = columns.map((it) => it.title)
      return `--types names "${name}", but the columns are ${firstOf(titles, 30).join(', ')}`
    }
    if (other)
      return `--types names "${name}", which could be "${column.title}" or "${other.title}". Spell it as one of them`
    column.type = type
    if (!column.isArgument) continue
    column.field = task === undefined ? name.replace(PREFIX, '') : name
    notes.push(`the column "${column.title}" is read as "${column.field}"`)
  }
  return undefined
}

function problemWith(columns: Column[], { task }: JobFile): string | undefined {
  const titles = columns.map((it) => it.title)
  if (task !== undefined) {
    const isJobs =
      titles.some((it) => /^task$/i.test(it)) && titles.some((it) => /^args\b/i.test(it))
    return isJobs ? 'each row is a whole job. Leave the task out of the command' : undefined
  }
  const fields = columns.filter((it) => !it.isArgument).map((it) => it.field)
  if (!fields.includes('task')) {
    return `there is no "task" column. Add one, or name the task in the command if each row is its arguments`
  }
  const odd = fields.find((it) => !JOB_FIELDS.includes(it))
  if (odd)
    return `"${odd}" is none of ${JOB_FIELDS.join(', ')}. For an argument, write "args.${odd}"`
  const twice = fields.find((it, index) => fields.indexOf(it) !== index)
  if (twice) return `two columns are named "${twice}". Rename one`
  const hasBoth = fields.includes('args') && fields.length < columns.length
  return hasBoth ? 'give the arguments in "args" or in "args." columns, not both' : undefined
}

/** The columns that have names, what is wrong with them, and which were renamed. */
export function readColumns(titles: string[], file: JobFile) {
  const columns = titles.flatMap((title, index) => (title ? columnOf(title, index, file) : []))
  const notes: string[] = []
  const problem =
    columns.length > 0 && (applyTypes(columns, file, notes) ?? problemWith(columns, file))
  const kept = columns.filter(
    (it) => it.isArgument && it.title.endsWith(it.field) && it.type === 'text',
  )
  const capitals = kept.map((it) => it.field).filter((it) => it !== it.toLowerCase())
  // Only the task knows how it spells the rest.
  if (notes.length > 0 && capitals.length > 0)
    notes.push(
      `these keep their capitals: ${firstOf(capitals, 10).join(', ')}. To spell one another way, name it in --types, as in ${capitals[0]?.toLowerCase()}=text`,
    )
  return { columns, problem, notes }
}
