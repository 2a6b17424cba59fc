import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { prepare } from '../jobs/submission.ts'
import { declaredBy } from '../jobs/traits.ts'
import { encodeValue } from '../store/codec.ts'
import { storedKey } from '../store/keys.ts'
import type { Publish } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import { validateArguments } from '../tasks/arguments.ts'
import { picker, storedValue } from '../tasks/limits/by.ts'
import { readMessage, retentionOf } from '../tasks/message.ts'
import { carriedContext } from '../telemetry/tracing.ts'
import type { AnyMessage, PublishOptions, PublishOutcome } from '../types/steps.ts'
import { finishUpkeep } from './cancel.ts'
import { withKick } from './kick.ts'

/** Those that the queue's tasks name in `on` and `cancelOn`, by name. */
export function knownMessages({ tasks }: Engine): Map<string, AnyMessage> {
  const messages = [...tasks.byName.values()].flatMap(({ declaration }) =>
    declaration ? [...declaration.on, ...declaration.cancelOn.map((it) => it.message)] : [],
  )
  // One that a task names by its name alone says nothing of its `by`.
  return new Map(messages.filter(Object.isFrozen).map((it) => [it.name, it]))
}

function definitionOf(engine: Engine, given: unknown, options: PublishOptions): AnyMessage {
  const message = readMessage('message', given)
  const known = typeof given === 'string' ? knownMessages(engine).get(given) : message
  if (known || options.match !== undefined) return known ?? message
  throw new ValidationError(
    'message',
    `is "${message.name}", which none of this queue's tasks has in on or cancelOn, so its by is not known. Pass the message itself, or give match.`,
  )
}

function matchOf({ name, by }: AnyMessage, data: unknown, given: unknown): string | undefined {
  const match = given === undefined ? undefined : storedValue('match', given)
  if (by === undefined) return match
  const picked = picker('by', by as string)(data)
  if (picked === '') {
    throw new ValidationError(
      'data',
      `lacks the value that the by of "${name}" picks, so it could match nothing. Give it that value.`,
    )
  }
  if (picked === (match ?? picked)) return picked
  throw new ValidationError('match', `is not what the by of "${name}" picks. Leave it out.`)
}

/** What the queue would add for each of its tasks that the message starts. */
async function knownJobs(engine: Engine, name: string, data: unknown): Promise<Publish['known']> {
  const known: Publish['known'] = {}
  const trace = carriedContext()
  for (const task of engine.tasks.byName.values()) {
    if (!task.declaration?.on.some((message) => message.name === name)) continue
    try {
      const { submission } = await prepare(engine, task, data, {}, engine.clock.now(), false)
      const { key, args, ...rest } = submission
      known[task.name] = { ...rest, trace }
    } catch {
      // One task's fault must not keep the message from the others. Its job is started, and reports it.
    }
  }
  return known
}

export async function publish(
  engine: Engine,
  given: unknown,
  data: unknown,
  options: PublishOptions = {},
): Promise<PublishOutcome> {
  checkOptions('options', options, ['id', 'match'])
  const definition = definitionOf(engine, given, options)
  const { name, schema } = definition
  const message = {
    name,
    id: options.id === undefined ? undefined : storedKey(options.id, 'id'),
    data: encodeValue('data', data),
    match: matchOf(definition, await validateArguments(schema, data, 'data'), options.match),
    retention: retentionOf(definition),
  }
  const input = {
    message,
    known: await knownJobs(engine, name, data),
    declared: declaredBy(engine),
  }
  const reply = await withKick(engine, (kick) => engine.store.publish({ ...input, kick }))
  // It is published, so a failure from here on only leaves more to the next tick.
  if (reply.again) await finishUpkeep(engine).catch(() => {})
  return reply.outcome
}
