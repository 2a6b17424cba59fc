// What can keep a claimed job from running after all, once its arguments have been read.
import { warnOfEmptyPick } from '../../engine/empty-picks.ts'
import type { Engine } from '../../engine/engine.ts'
import { NonRetryableError, ValidationError } from '../../errors.ts'
import { warnOnce } from '../../jobs/warn-once.ts'
import type { Ending } from '../../store/worker-protocol.ts'
import type { Claim } from '../context/state.ts'

/** How often a job looks for code that takes its arguments. */
const ARGUMENTS_RETRY = 30_000

/** An ending that the task had no part in. */
export type Refusal = Pick<Ending, 'as' | 'retry' | 'reason' | 'regroup'>

/** Arguments that do not fit now will not fit on a retry either. */
export function refusedArguments(error: unknown): unknown {
  if (!(error instanceof ValidationError)) return error
  return Object.assign(new NonRetryableError(error.message), { name: error.name })
}

/** Arguments that passed a schema at the add may be for code that is still rolling out. */
export function waitForNewerCode({ job, claimedAt }: Claim, error: unknown): Refusal | undefined {
  const left = (job.rollOutUntil ?? 0) - claimedAt
  if (left <= 0 || !(error instanceof ValidationError)) return undefined
  return {
    as: 'deferred',
    reason: 'unknown-arguments',
    retry: { after: Math.min(left, ARGUMENTS_RETRY) },
  }
}

/**
 * A job's buckets are those of the code that runs it, whose `by` may not be the one that grouped it.
 * It is sent back once at most, or a `by` that is not a pure function would never let it run.
 */
export function regroup(engine: Engine, { job, task }: Claim, args: unknown): Refusal | undefined {
  if (job.group === undefined || job.regrouped) return undefined
  try {
    const group = task.limits.groupOf(args, warnOfEmptyPick(engine, { task: task.name }))
    return group === undefined || group === job.group
      ? undefined
      : { as: 'unstarted', regroup: group }
  } catch {
    return undefined
  }
}

/** Only the queue that adds a job can debounce it. */
export function warnIfNotDebounced(engine: Engine, { job, task }: Claim): void {
  if (
    !task.limits.debounces ||
    job.debounced ||
    job.direct ||
    job.replayed ||
    job.schedule ||
    job.parent ||
    job.undoOf
  )
    return
  warnOnce(
    engine,
    task,
    "a job was not debounced, because the queue that added it lacks the task; add it with the task itself in place of its name, or put the task among that queue's tasks",
  )
}
