// Smoke tests that every queue can run. A task of the user's with the same name replaces one.
import { NonRetryableError } from '../errors.ts'
import { parseDuration } from '../support/time.ts'
import type { AnyTask } from '../types/task.ts'
import type { Duration } from '../types/time.ts'
import { task } from './task.ts'

type Message = { message?: unknown } | undefined

const SLEEP_SLACK = 1000

export const BUILT_IN_TASKS: AnyTask[] = [
  task({
    name: 'trace',
    subrequests: 0,
    logArgs: ['message'],
    run(args: Message, ctx) {
      ctx.log.info('trace')
      return { message: args?.message ?? null, worker: ctx.worker, attempt: ctx.attempt }
    },
  }),
  task({
    name: 'fail',
    subrequests: 0,
    run(args: Message) {
      throw new NonRetryableError(String(args?.message ?? 'This job failed on purpose.'))
    },
  }),
  task({
    name: 'sleep',
    subrequests: 0,
    retry: { attempts: 1 },
    async run(args: { duration?: Duration } | undefined, ctx) {
      const total = parseDuration('args.duration', args?.duration ?? '1s')
      ctx.timeout.extend(Math.max(total + SLEEP_SLACK - ctx.timeout.remaining(), 0))
      ctx.progress.setTotal(Math.ceil(total / 1000))
      for (let left = total; left > 0; left -= 1000) {
        await ctx.sleep(Math.min(left, 1000))
        ctx.progress.increment()
      }
      return { slept: total }
    },
  }),
]
