// Checks what a caller asks to add, and puts it in the form that the store takes.

import { warnOfEmptyPick } from '../engine/empty-picks.ts'
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { encodeValue, MAX_VALUE_BYTES } from '../store/codec.ts'
import { storedKey } from '../store/keys.ts'
import type { LimitWithValue, Submission } from '../store/protocol.ts'
import { checkArray, checkInteger, checkOptions, within } from '../support/check.ts'
import { timeOrderedId } from '../support/ids.ts'
import { parseDuration, parseTime } from '../support/time.ts'
import { validateArguments } from '../tasks/arguments.ts'
import { NOT_WITH_DEBOUNCE, parseUniqueFor } from '../tasks/declaration.ts'
import { withValues } from '../tasks/limits/parse.ts'
import { LIMIT_KINDS } from '../tasks/limits/registry.ts'
import { parseSchedule, writeSchedule } from '../tasks/schedule.ts'
import { checkTagCount, joinTags, parseTags, splitTags } from '../tasks/tags.ts'
import { type Definition, isDefinition, parseExpiry, taskName } from '../tasks/task.ts'
import type { AddOptions } from '../types/job.ts'
import { traitsOf } from './traits.ts'

export const ADD_OPTIONS = [
  'key',
  'delay',
  'at',
  'priority',
  'every',
  'cron',
  'expiresIn',
  'tags',
  'uniqueFor',
]

const MAX_PRIORITY = 1000
/** The seconds that a roll-out may take, in which older code leaves arguments that passed a newer schema. */
const ROLL_OUT = '900'

export const MAX_BATCH = 100_000
/** A batch is encoded whole before any of it is sent, and a Worker has 128 MB. */
export const MAX_BATCH_MB = 64
export const SPEC_OPTIONS = ['task', 'args', ...ADD_OPTIONS]

export type Spec = AddOptions & { task: unknown; args?: unknown }

export interface Prepared {
  key: string
  task: string
  args: unknown
  submission: Submission
  /** Its costs that are above their task's `max`. */
  excesses?: { limit: LimitWithValue; cost: number }[]
}

export function parseTiming({ delay, at }: AddOptions): Pick<Submission, 'delay' | 'at'> {
  if (delay !== undefined && at !== undefined) {
    throw new ValidationError('delay', 'cannot be combined with at. Give one of them.')
  }
  if (delay !== undefined) return { delay: parseDuration('delay', delay) }
  return at === undefined ? {} : { at: parseTime('at', at) }
}

export function parsePriority(priority: unknown): number | undefined {
  return priority === undefined
    ? undefined
    : checkInteger('priority', priority, -MAX_PRIORITY, MAX_PRIORITY)
}

function applySchedule(
  submission: Submission,
  options: AddOptions,
  task: Definition | undefined,
): void {
  const own = parseSchedule(options)
  // A task that starts by itself has one chain, under its name. Under another key it runs once.
  const inherited = task?.automatic && submission.key !== task.name ? undefined : task?.schedule
  const schedule = own ?? inherited
  if (!schedule) return
  submission.schedule = writeSchedule(schedule)
  submission.scheduleFrom = own ? 'add' : task?.automatic ? 'automatic' : 'task'
  if (!('cron' in schedule)) return
  submission.unplanned = true
  // The first slot is the next after this, and may be the very time that was given.
  if (submission.at !== undefined) submission.at--
}

function applyTask(engine: Engine, job: Prepared, task: Definition, args: unknown): void {
  const [{ submission }, { limits }] = [job, task]
  if (limits.version !== undefined) Object.assign(submission, traitsOf(engine, task, args))
  if (submission.taskTags)
    checkTagCount('tags', splitTags(submission.tags, submission.taskTags).length)
  if (limits.stored.some(({ kind }) => LIMIT_KINDS[kind].meetsAdds))
    submission.cooldowns = limits.stored
  if (limits.debounces && !submission.schedule)
    submission.debounce = limits.debounceOf(args, warnOfEmptyPick(engine, { task: task.name }))
  if (!submission.costs) return
  job.excesses = withValues(limits, submission.group)
    .map((limit) => ({ limit, cost: submission.costs?.[(limit.cost ?? 0) - 1] ?? 0 }))
    .filter(({ limit, cost }) => cost > limit.max)
}

function applyUniqueness(submission: Submission, options: AddOptions, task?: Definition): void {
  const uniqueFor = parseUniqueFor(options.uniqueFor) ?? task?.declaration?.uniqueFor
  if (uniqueFor === undefined) return
  if (options.key === undefined) {
    throw new ValidationError(
      'key',
      "is needed, since uniqueFor tells a repeat by its key. Give one, such as the event's id.",
    )
  }
  if (task?.limits.debounces) throw new ValidationError('uniqueFor', NOT_WITH_DEBOUNCE)
  submission.uniqueFor = uniqueFor
}

/**
 * It returns a promise only if the task's schema is asynchronous. A task given by a name that this
 * queue lacks is not validated; the worker that knows it does that, and finds its buckets.
 * Without `isAdd`, the job's key is not the caller's to choose, and so is not kept unique.
 */
export function prepare(
  engine: Engine,
  given: unknown,
  args: unknown,
  options: AddOptions,
  now: number,
  isAdd = true,
): Prepared | Promise<Prepared> {
  const name = taskName('task', given)
  const task = isDefinition(given) ? given : engine.tasks.byName.get(name)
  const key = options.key === undefined ? timeOrderedId(now) : options.key
  const submission: Submission = {
    key: options.key === undefined ? key : storedKey(key),
    task: name,
    // What was given is stored, not what the schema makes of it, since it is validated again.
    args: encodeValue('args', args),
    priority: parsePriority(options.priority),
    expiresIn: parseExpiry(options.expiresIn) ?? task?.expiresIn,
    rollOut: task?.args && ROLL_OUT,
    ...parseTiming(options),
  }
  applySchedule(submission, options, task)
  if (options.tags !== undefined) submission.tags = joinTags(parseTags('tags', options.tags))
  if (isAdd) applyUniqueness(submission, options, task)

  const finish = (validated: unknown): Prepared => {
    const job = { key, task: name, args, submission }
    if (task) applyTask(engine, job, task, validated)
    return job
  }
  const validated = validateArguments(task?.args, args)
  return validated instanceof Promise ? validated.then(finish) : finish(validated)
}

export async function prepareAll(
  engine: Engine,
  specs: readonly Spec[],
  options = SPEC_OPTIONS,
): Promise<Prepared[]> {
  checkArray('jobs', specs, MAX_BATCH)
  const now = engine.clock.now()
  const jobs: Prepared[] = []
  let size = 0
  for (const spec of specs) {
    checkOptions(`jobs[${jobs.length}]`, spec, options)
    try {
      const job = prepare(engine, spec.task, spec.args, spec, now, options.includes('key'))
      jobs.push(job instanceof Promise ? await job : job)
    } catch (error) {
      throw within(`jobs[${jobs.length}].`, error)
    }
    size += jobs.at(-1)?.submission.args.length ?? 0
    if (size > MAX_BATCH_MB * MAX_VALUE_BYTES) {
      throw new ValidationError('jobs', `has more than ${MAX_BATCH_MB} MB of arguments. Split it.`)
    }
  }
  return jobs
}

/** One script's worth, in plain jobs. Others are more work for the store, and count for more. */
export const PART_WEIGHT = 1000

export function weightOf(submission: Submission): number {
  const { tags, taskTags, order, uniqueFor } = submission
  if (!tags && !taskTags && !order && !uniqueFor) return weightWithoutTraits(submission)
  const count = [tags, taskTags].flatMap((list) => list?.split('|') ?? []).length
  return Math.max(weightWithoutTraits(submission), 3) + 2 * count + (order ? 6 : 0)
}

function weightWithoutTraits({
  group,
  debounce,
  schedule,
  delay,
  at,
  args,
  replace,
  expiresIn,
}: Submission): number {
  if (group !== undefined || debounce || schedule) return group?.includes('%=') ? 8 : 6
  if (replace || expiresIn) return 4
  return delay === undefined && at === undefined && args.length <= 512 ? 1 : 2
}
