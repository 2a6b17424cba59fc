// What workers and ticks both have to tell the log.
import { unescapeText } from '../store/keys.ts'
import { items, type Reply } from '../store/protocol.ts'
import { formatDuration } from '../support/time.ts'
import type { Logger } from '../types/logger.ts'

/** Says that jobs wait which no invocation with this budget will ever start. */
export function reportTooLong(log: Logger, tasks: string[], budget: number): void {
  if (tasks.length === 0) return
  log.warn(
    'jobs are waiting whose task does not fit this invocation; lower the task\'s timeout or subrequests, raise the budget, or run it with "tickwork worker"',
    { tasks, budget: budget === Infinity ? undefined : formatDuration(Math.round(budget)) },
  )
}

/** No run saw these jobs fail, so whoever recovered them reports it. */
export function reportCrashed(log: Logger, reply: Reply): void {
  for (const { key, task } of items(reply.crashed)) {
    const error = { name: 'LeaseLostError', message: 'Its worker stopped on every delivery.' }
    log.error('job failed', { task, key: unescapeText(key), error })
  }
}
