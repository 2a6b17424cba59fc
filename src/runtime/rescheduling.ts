// When a job runs next: its retry, or its next occurrence.
import { type DeferError, RetryError } from '../errors.ts'
import type { When } from '../store/protocol.ts'
import type { Delivery, Ending } from '../store/worker-protocol.ts'
import { parseDuration, parseTime } from '../support/time.ts'
import { retryDelay } from '../tasks/retry.ts'
import { intervalOf, nextSlot, readSchedule, writeSchedule } from '../tasks/schedule.ts'
import type { Definition } from '../tasks/task.ts'
import type { Logger } from '../types/logger.ts'
import type { Schedule } from '../types/time.ts'

/** What a task has asked of its next occurrence. */
export interface Repeat {
  stop?: boolean
  when?: When
  args?: { value: unknown }
}

export function retryTime(
  task: Pick<Definition, 'retry'>,
  attempt: number,
  error: unknown,
  log: Logger,
): When {
  try {
    if (error instanceof RetryError && error.at !== undefined)
      return { at: parseTime('at', error.at) }
    if (error instanceof RetryError && error.after !== undefined)
      return { after: parseDuration('after', error.after) }
    if (task.retry.custom)
      return { after: parseDuration('retry.delay', task.retry.custom(attempt, error)) }
  } catch (problem) {
    log.warn('the time for the retry is not valid, so the usual delay applies', {
      error: problem,
    })
  }
  return { after: retryDelay(task.retry, attempt) }
}

/** @throws ValidationError */
export function deferralTime({ after, at }: DeferError): When {
  if (at !== undefined && after === undefined) return { at: parseTime('DeferError.at', at) }
  return { after: parseDuration('DeferError.after', after) }
}

function scheduleOf(task: Definition, job: Delivery): Schedule | undefined {
  // A schedule that the job inherited follows the code, so that editing or removing it applies.
  return job.scheduleFrom === 'task' && job.task === task.name
    ? task.schedule
    : readSchedule(job.schedule)
}

/** `startedAt` is by Redis's clock, and `args` are the encoded ones from `repeat.withArgs`. */
export function nextOccurrence(
  task: Definition,
  job: Delivery,
  startedAt: number,
  repeat: Repeat | undefined,
  args: string | undefined,
): Ending['next'] {
  if (repeat?.stop) return undefined
  const schedule = scheduleOf(task, job)
  const at =
    schedule && !repeat?.when
      ? nextSlot(schedule, job.slot ?? startedAt, startedAt, job.moved)
      : undefined
  const when = repeat?.when ?? (at === undefined ? undefined : { at })
  const every = repeat?.when ? undefined : intervalOf(schedule)
  return when && { ...when, every, schedule: schedule && writeSchedule(schedule), args }
}
