// What is derived from the declaration of a job's fields: a Lua module, and a table for the manual.
import { JOB_EVENTS, JOB_FIELDS, type JobField } from '../../src/store/job-fields.ts'

const FIELDS: [string, JobField][] = Object.entries(JOB_FIELDS)

const namesOf = (isWanted: (field: JobField) => unknown) =>
  FIELDS.filter(([, field]) => isWanted(field)).map(([name]) => name)

/** Assigning nil to a field that is absent would make the table grow. */
function clearing(event: string): string {
  const names = namesOf(({ clearedBy }) => clearedBy?.some((it) => it === event))
  const lines = names.map((name) => `    if extra.${name} ~= nil then extra.${name} = nil end`)
  return [`if event == '${event}' then`, ...lines].join('\n')
}

const copying = (names: string[]) =>
  names.map((name) => `  if extra.${name} then into.${name} = extra.${name} end`).join('\n')

const setting = (names: string[]) =>
  names
    .map((name) => `  if extra.${name} ~= traits.${name} then extra.${name} = traits.${name} end`)
    .join('\n')

function typeCheck(type: 'string' | 'number'): string {
  const tests = namesOf((field) => field.type === type).map((name) => `name == '${name}'`)
  return `  if ${tests.join('\n    or ')} then return '${type}' end`
}

export function jobFieldsLua(): string {
  return `-- Made from src/store/job-fields.ts by scripts/embed.ts.
local Fields = {}

-- The type that a field must have for its record to be readable, if there is one.
function Fields.type_of(name)
${typeCheck('string')}
${typeCheck('number')}
  return nil
end

function Fields.clear(extra, event)
  ${Object.keys(JOB_EVENTS).map(clearing).join('\n  else')}
  else
    error('there is no event ' .. event, 2)
  end
end

function Fields.copy_delivered(extra, into)
${copying(namesOf((field) => field.isDelivered))}
  return into
end

function Fields.copy_inherited(extra, into)
${copying(namesOf((field) => field.isInherited))}
  return into
end

function Fields.copy_replayed(extra, into)
${copying(namesOf((field) => field.isTrait || field.isReplayed))}
  return into
end

function Fields.set_traits(traits, extra)
${setting(namesOf((field) => field.isTrait))}
end

return Fields
`
}

export function jobFieldsTable(): string {
  const rows = FIELDS.map(([name, field]) => {
    const events = [...(field.clearedBy ?? []), field.clearedWhen ?? []].flat()
    const cleared = events.map((it) => JOB_EVENTS[it as keyof typeof JOB_EVENTS] ?? it).join('; ')
    const isReplayed = field.isTrait || field.isReplayed
    const marks = `${field.isDelivered ? ' †' : ''}${field.isInherited ? ' ‡' : ''}${isReplayed ? ' §' : ''}`
    return `| \`${name}\`${marks} | ${field.meaning} | ${cleared || '–'} |`
  })
  return ['| Field | Meaning | Cleared when |', '|---|---|---|', ...rows].join('\n')
}
