import { ValidationError } from '../errors.ts'
import type { StoredLimit } from '../store/protocol.ts'
import { checkArray, refuse } from '../support/check.ts'
import type { QueueOptions } from '../types/queue.ts'
import { BUILT_IN_TASKS } from './built-in.ts'
import { DECLARED_OPTIONS } from './declaration.ts'
import { checkDefaults, parsePolicy } from './policy.ts'
import { type Definition, isDefinition, task, taskName } from './task.ts'

/** The tasks that a deployment runs. */
export interface Registry {
  byName: ReadonlyMap<string, Definition>
  fallback: Definition | undefined
}

const MAX_TASKS = 500

/** Two limits on one bucket with different sizes would each break the other's promise. */
function checkBucketsAgree(tasks: Iterable<Definition>): void {
  const seen = new Map<string, { task: string; limit: StoredLimit }>()
  for (const { name, limits } of tasks) {
    for (const limit of limits.stored) {
      const other = seen.get(limit.name)
      if (
        other &&
        (other.limit.max !== limit.max || other.limit.fromSuccess !== limit.fromSuccess)
      ) {
        throw new ValidationError(
          'tasks',
          other.task === name
            ? `has two ${limit.kind} limits in "${name}" that would share their buckets, and disagree. Give one of them a scope.`
            : `has two ${limit.kind} limits on the same buckets that disagree, in "${other.task}" and "${name}". Give them the same settings, or different scopes.`,
        )
      }
      seen.set(limit.name, { task: name, limit })
    }
  }
}

/** A scope whose tasks differ in their windows, or in having `by`, would silently share nothing. */
function checkScopesAreShared(tasks: Iterable<Definition>): void {
  const first = new Map<string, { task: string; names: string[] }>()
  for (const { name: task, limits } of tasks) {
    for (const [scope, names] of limits.scopes) {
      const other = first.get(scope) ?? { task, names }
      first.set(scope, other)
      if (names.some((name) => other.names.includes(name))) continue
      throw new ValidationError(
        'tasks',
        `"${other.task}" and "${task}" disagree on the ${scope}, and would share no bucket. Give them the same settings.`,
      )
    }
  }
}

/** Tasks that share lines must agree on what a line is. */
function checkOrdersAgree(tasks: Iterable<Definition>): void {
  const first = new Map<string, Definition>()
  for (const task of tasks) {
    const own = task.declaration?.ordered
    if (!own) continue
    const other = first.get(own.scope) ?? task
    first.set(own.scope, other)
    if (other.declaration?.ordered?.isKeyed === own.isKeyed) continue
    throw new ValidationError(
      'tasks',
      `"${other.name}" and "${task.name}" have the ordered scope "${own.scope.slice(1)}", but only one has a by, so they would share no order. Give it to both.`,
    )
  }
}

function parseFallback(fallback: QueueOptions['fallback']): Definition | undefined {
  if (isDefinition(fallback) && fallback.batch)
    refuse('fallback', 'a task that takes one job', fallback)
  if (isDefinition(fallback) && fallback.declaration)
    refuse('fallback', `a task without ${DECLARED_OPTIONS.join(', ')}`, fallback)
  if (fallback === undefined || isDefinition(fallback)) return fallback
  if (typeof fallback !== 'function') refuse('fallback', 'a function or a task', fallback)
  return task({ name: 'fallback', run: fallback }) as Definition
}

/** The tasks that an invocation limited to `only` runs; all of them when it is not limited. */
export function tasksWithin(
  { byName }: Registry,
  only: readonly string[] | undefined,
): Definition[] {
  return [...byName.values()].filter(({ name }) => only?.includes(name) ?? true)
}

/** The tasks that a failure of the task `name` leads to, through each one's own `onFailure`. */
function handlersFrom(name: string | undefined, byName: Registry['byName']): Set<string> {
  const names = new Set<string>()
  for (let it = name; it !== undefined && !names.has(it); it = byName.get(it)?.onFailure)
    names.add(it)
  return names
}

/** Returns a function that gives a task the queue's defaults. */
function defaulting(
  defaults: QueueOptions['defaults'],
  byName: Registry['byName'],
): (definition: Definition) => Definition {
  const given = defaults?.onFailure
  const handler = given === undefined ? undefined : taskName('defaults.onFailure', given)
  // Their failures would come back to them without end.
  const exempt = handlersFrom(handler, byName)
  return (definition) => {
    // A task from an earlier release's copy of the package does not say which options it gave.
    if (!defaults || !definition.given) return definition
    const onFailure = definition.onFailure ?? (exempt.has(definition.name) ? undefined : handler)
    return { ...definition, ...parsePolicy(definition.given, defaults), onFailure }
  }
}

/** Each `onFailure` that names no task of the queue, with the tasks that have it. */
export function missingHandlers({ byName, fallback }: Registry): Map<string, string[]> {
  const missing = new Map<string, string[]>()
  for (const { name, onFailure } of [...byName.values(), ...(fallback ? [fallback] : [])]) {
    if (onFailure !== undefined && !byName.has(onFailure))
      missing.set(onFailure, [...(missing.get(onFailure) ?? []), name])
  }
  return missing
}

export function createRegistry({ tasks = [], fallback, defaults }: QueueOptions): Registry {
  if (defaults !== undefined) checkDefaults(defaults)
  checkArray('tasks', tasks, MAX_TASKS)
  const byName = new Map<string, Definition>()
  for (const [index, definition] of tasks.entries()) {
    if (!isDefinition(definition)) refuse(`tasks[${index}]`, 'a task made by task()', definition)
    if ((byName.get(definition.name) ?? definition) !== definition) {
      throw new ValidationError('tasks', `has two tasks named "${definition.name}". Rename one.`)
    }
    byName.set(definition.name, definition)
  }
  checkBucketsAgree(byName.values())
  checkScopesAreShared(byName.values())
  checkOrdersAgree(byName.values())
  const withDefaults = defaulting(defaults, byName)
  for (const [name, definition] of byName) byName.set(name, withDefaults(definition))
  for (const builtIn of BUILT_IN_TASKS) {
    if (!byName.has(builtIn.name)) byName.set(builtIn.name, builtIn as Definition)
  }
  const other = parseFallback(fallback)
  if (!other) return { byName, fallback: undefined }
  const filled = withDefaults(other)
  // The fallback would itself run a default handler that the queue lacks.
  const isHandled = filled.onFailure !== undefined && byName.has(filled.onFailure)
  return { byName, fallback: isHandled ? filled : { ...filled, onFailure: other.onFailure } }
}
