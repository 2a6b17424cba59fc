// The options by which a task hears of published messages: `on` and `cancelOn`.
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { ValidationError } from '../errors.ts'
import { checkArray, checkOptions } from '../support/check.ts'
import { isThenable } from '../support/kind.ts'
import type { AnyMessage, Listened } from '../types/steps.ts'
import type { TaskOptions } from '../types/task.ts'
import { type OnNothing, picker } from './limits/by.ts'
import { readMessage } from './message.ts'
import { cancelOnTag } from './tags.ts'

const MAX_MESSAGES = 10

type Options = TaskOptions<unknown, unknown>
type Outcome = StandardSchemaV1.Result<unknown>

/** An option that takes one item or a list, with the path of each for errors. */
function listOf<T>(option: string, given: T | readonly T[] | undefined): [string, T][] {
  if (!Array.isArray(given)) return given === undefined ? [] : [[option, given as T]]
  checkArray(option, given, MAX_MESSAGES)
  return given.map((item, index) => [`${option}[${index}]`, item])
}

export function parseOn(on: Listened | undefined): AnyMessage[] {
  const messages = listOf('on', on).map(([field, it]) => readMessage(field, it))
  return [...new Map(messages.map((it) => [it.name, it])).values()]
}

export interface CancelOn {
  message: AnyMessage
  /** Changes when the tag that it picks would. */
  label: string
  /** There is none for a job that lacks the value, which no publication can then match. */
  tagOf(args: unknown, onNothing?: OnNothing): string | undefined
}

export function parseCancelOn(cancelOn: Options['cancelOn']): CancelOn[] {
  return listOf('cancelOn', cancelOn).map(([field, given]) => {
    checkOptions(field, given, ['message', 'by'])
    const message = readMessage(`${field}.message`, given.message)
    const { by } = given
    if (typeof given.message !== 'string' && (by === undefined) !== (message.by === undefined)) {
      throw new ValidationError(
        `${field}.by`,
        by === undefined
          ? `is needed, to say which jobs a "${message.name}" cancels. Name the argument that matches the message's by.`
          : `has nothing to match, since the message "${message.name}" has no by. Give it one, as in message(name, schema, { by }).`,
      )
    }
    const pick = by === undefined ? undefined : picker(`${field}.by`, by)
    return {
      message,
      label: `cancelOn:${message.name}:${typeof by === 'string' ? by : typeof by}`,
      tagOf(args, onNothing) {
        const value = pick?.(args, onNothing) ?? ''
        return pick && value === '' ? undefined : cancelOnTag(message.name, value)
      },
    }
  })
}

/** Of the schemas that take `data`, the result of the first that leaves out the fewest of its fields. */
function bestOf(data: unknown, outcomes: Outcome[]): Outcome {
  const fields = typeof data === 'object' && data ? Object.keys(data) : []
  const missing = (outcome: Outcome) =>
    outcome.issues ? Infinity : fields.filter((name) => !(name in Object(outcome.value))).length
  return outcomes.reduce((best, it) => (missing(it) < missing(best) ? it : best))
}

/** The schema of a task that has none of its own. A job does not record which message started it. */
export function schemaOf(messages: AnyMessage[]): StandardSchemaV1 | undefined {
  const schemas = messages.flatMap(({ schema }) => schema ?? [])
  if (schemas.length < messages.length) return undefined
  if (schemas.length <= 1) return schemas[0]
  function validate(data: unknown) {
    const outcomes = schemas.map((schema) => schema['~standard'].validate(data))
    return outcomes.some(isThenable)
      ? Promise.all(outcomes).then((settled) => bestOf(data, settled))
      : bestOf(data, outcomes as Outcome[])
  }
  return { '~standard': { version: 1, vendor: 'tickwork', validate } }
}
