import type { StandardSchemaV1 } from '@standard-schema/spec'
import { checkName, checkOptions, refuse } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { AnyMessage, Message, MessageOptions } from '../types/steps.ts'
import { checkSchema } from './arguments.ts'
import { picker } from './limits/by.ts'

const DEFAULT_RETENTION = 86_400_000

/**
 * Defines a kind of message, for `queue.send`, `queue.publish` and `step.waitFor`.
 *
 * @example
 * ```ts
 * const paid = message('paid', z.object({ user: z.string() }), { by: 'user' })
 * ```
 */
export function message<
  const Name extends string,
  Schema extends StandardSchemaV1,
  Path extends string = '',
>(
  name: Name,
  schema: Schema,
  options?: MessageOptions<StandardSchemaV1.InferOutput<Schema>, Path>,
): Message<Name, StandardSchemaV1.InferInput<Schema>, StandardSchemaV1.InferOutput<Schema>>
/** Without a schema, the payload is not validated. */
export function message<Data = unknown, const Name extends string = string>(
  name: Name,
  schema?: undefined,
  options?: MessageOptions<Data>,
): Message<Name, Data>
export function message(
  name: string,
  schema?: StandardSchemaV1,
  options: MessageOptions = {},
): AnyMessage {
  checkSchema('schema', schema)
  checkOptions('options', options, ['by', 'retention'])
  const { by, retention } = options
  if (by !== undefined) picker('by', by)
  return Object.freeze({
    name: checkName('name', name),
    schema,
    ...(by !== undefined && { by }),
    ...(retention !== undefined && { retention: parseDuration('retention', retention, 1) }),
  })
}

export const retentionOf = ({ retention }: AnyMessage): number => retention ?? DEFAULT_RETENTION

/** A message that is given as itself or by name. */
export function readMessage(field: string, given: unknown): AnyMessage {
  if (typeof given === 'string') return { name: checkName(field, given), schema: undefined }
  const isMessage = typeof given === 'object' && given && 'name' in given && 'schema' in given
  return isMessage
    ? (given as AnyMessage)
    : refuse(field, 'a message made by message(), or its name', given)
}
