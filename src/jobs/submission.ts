// Checks what a caller asks to add, and puts it in the form that the store takes.

import { warnOfEmptyPick } from '../engine/empty-picks.ts'
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { encodeValue, MAX_VALUE_BYTES } from '../store/codec.ts'
import { storedKey } from '../store/keys.ts'
import type { Submission } from '../store/protocol.ts'
import { checkArray, checkInteger, checkOptions, within } from '../support/check.ts'
import { timeOrderedId } from '../support/ids.ts'
import { parseDuration, parseTime } from '../support/time.ts'
import { validateArguments } from '../tasks/arguments.ts'
import { LIMIT_KINDS } from '../tasks/limits/registry.ts'
import { parseSchedule, writeSchedule } from '../tasks/schedule.ts'
import { type Definition, isDefinition, parseExpiry, taskName } from '../tasks/task.ts'
import type { AddOptions } from '../types/job.ts'

export const ADD_OPTIONS = ['key', 'delay', 'at', 'priority', 'every', 'cron', 'expiresIn']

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

function applyLimits(
  engine: Engine,
  submission: Submission,
  { name, limits }: Definition,
  args: unknown,
): void {
  const onNothing = warnOfEmptyPick(engine, { task: name })
  submission.group = limits.groupOf(args, onNothing)
  submission.limitsVersion = limits.version
  if (limits.stored.some(({ kind }) => LIMIT_KINDS[kind].meetsAdds))
    submission.cooldowns = limits.stored
  if (!submission.schedule) submission.debounce = limits.debounceOf(args, onNothing)
}

/**
 * It returns a promise only if the task's schema is asynchronous. A task given by a name that this
 * queue lacks is not validated; the worker that knows it does that, and finds its buckets.
 */
export function prepare(
  engine: Engine,
  given: unknown,
  args: unknown,
  options: AddOptions,
  now: number,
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

  const finish = (validated: unknown): Prepared => {
    if (task) applyLimits(engine, submission, task, validated)
    return { key, task: name, args, submission }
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
      const job = prepare(engine, spec.task, spec.args, spec, now)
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

export function weightOf({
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
