// What a job has accepted, it keeps. Its arguments and messages go through their schemas on every
// pass, so that they gain a newer schema's defaults. If a newer schema refuses one, the job gets
// what an earlier pass got.
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import type { Acceptance } from './note.ts'

interface JsonSchema {
  default?: unknown
  properties?: Record<string, JsonSchema>
  items?: JsonSchema
}

type Fields = Record<string, unknown>

/** What a schema made of a value: the fields that it changed, or else the whole. */
type Output = { fields: Fields } | { whole: unknown }

const hasFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype

/** Whether `given` can stand for `made`. A schema may have dropped fields, or put them in another order. */
function covers(given: unknown, made: unknown): boolean {
  if (hasFields(given) && hasFields(made))
    return Object.keys(made).every((name) => covers(given[name], made[name]))
  if (Array.isArray(given) && Array.isArray(made))
    return given.length === made.length && made.every((item, index) => covers(given[index], item))
  return given === made || encodeValue('value', given) === encodeValue('value', made)
}

/** `text` is the value as it is stored, and `made` what its schema has made of it. */
export function acceptanceOf(text: string, made: unknown): Acceptance {
  try {
    const given = decodeValue('value', text)
    if (covers(given, made)) return true
    if (!hasFields(given) || !hasFields(made)) return encodeValue('value', { whole: made })
    const changed = Object.entries(made).filter(([name, field]) => !covers(given[name], field))
    return encodeValue('value', { fields: Object.fromEntries(changed) })
  } catch {
    return false
  }
}

/** A schema that refuses a value gives no output, but may still list its defaults. */
function describe(schema: StandardSchemaV1 | undefined): JsonSchema | undefined {
  const standard = schema?.['~standard'] as { jsonSchema?: { input(options: object): JsonSchema } }
  try {
    const options = { target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } }
    return standard.jsonSchema?.input(options)
  } catch {
    return undefined
  }
}

function fillDefaults(value: unknown, { properties = {}, items }: JsonSchema = {}): void {
  if (Array.isArray(value)) for (const item of value) fillDefaults(item, items)
  else if (hasFields(value)) {
    for (const [name, field] of Object.entries(properties)) {
      if (value[name] === undefined && 'default' in field) value[name] = field.default
      else fillDefaults(value[name], field)
    }
  }
}

/** The value as the job had it, with the defaults that `schema` adds. */
export function keptValue(
  schema: StandardSchemaV1 | undefined,
  text: string,
  acceptance: string | true,
): unknown {
  let value = decodeValue('value', text)
  if (acceptance !== true) {
    const output = decodeValue('value', acceptance) as Output
    value = 'fields' in output ? { ...(value as Fields), ...output.fields } : output.whole
  }
  fillDefaults(value, describe(schema))
  return value
}
