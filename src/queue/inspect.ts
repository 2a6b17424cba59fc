// What a job would meet, asked without adding it.
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { items } from '../store/protocol.ts'
import { validateArguments } from '../tasks/arguments.ts'
import { withValues } from '../tasks/limits/parse.ts'
import { matches, readStrikes } from '../tasks/strike-rule.ts'
import { type Definition, isDefinition, taskName } from '../tasks/task.ts'
import type { Bucket } from '../types/operations.ts'
import { dateOrNull } from './status.ts'

export function definitionOf(engine: Engine, given: unknown): Definition {
  const name = taskName('task', given)
  const task = isDefinition(given) ? given : engine.tasks.byName.get(name)
  if (task) return task
  throw new ValidationError(
    'task',
    `is "${name}", which is not among this queue's tasks. Limits live in the code, so pass the task itself.`,
  )
}

export async function buckets(engine: Engine, given: unknown, args: unknown): Promise<Bucket[]> {
  const task = definitionOf(engine, given)
  const { stored, groupOf } = task.limits
  if (stored.length === 0) return []
  const isKeyed = stored.some(({ keyed }) => keyed)
  const group = isKeyed ? groupOf(await validateArguments(task.args, args)) : undefined
  const limits = withValues(task.limits, group)
  const reply = await engine.store.buckets({ limits })
  return items(reply.buckets).map(({ used, max, opensAt }, index) => {
    const { kind, max: taskMax, per = null, value } = limits[index] as (typeof limits)[number]
    return {
      kind,
      value: value === undefined ? null : decodeURIComponent(value),
      used,
      max,
      ...(max !== taskMax && { taskMax }),
      per,
      nextRoomAt: dateOrNull(opensAt),
    }
  })
}

export async function isStruck(engine: Engine, task: unknown, args: unknown): Promise<boolean> {
  const name = taskName('task', task)
  engine.strikes = readStrikes((await engine.store.strikes()).strikes)
  return engine.strikes.rules.some(({ rule }) => matches(rule, name, args))
}
