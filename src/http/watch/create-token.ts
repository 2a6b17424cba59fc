import { Engine } from '../../engine/engine.ts'
import { TickworkError, ValidationError } from '../../errors.ts'
import { storedKey } from '../../store/keys.ts'
import { checkFlag, checkOptions, refuse } from '../../support/check.ts'
import { tidy } from '../../support/env.ts'
import { HOUR, parseDuration } from '../../support/time.ts'
import { taskName } from '../../tasks/task.ts'
import type { WatchToken } from '../../types/browser.ts'
import type { JobHandle } from '../../types/job.ts'
import type { Queue } from '../../types/queue.ts'
import type { AnyTask, ResultOf } from '../../types/task.ts'
import type { Duration } from '../../types/time.ts'
import { type Claims, markOf, writeToken } from './token.ts'

export interface WatchTokenOptions {
  /** A token cannot be withdrawn, so keep it near the time that the job may take. Default: `'1h'`. */
  expiresIn?: Duration
  /** Opens every job that has the key until then. Use it only for a key that is one user's own. */
  anyJob?: boolean
  /** The routes' `secret`, if they were given one in code. Default: `TICKWORK_SECRET`. */
  secret?: string
}

/** Whoever holds a token can try secrets against it, offline and at any speed. */
const MIN_SECRET_LENGTH = 16
const FIRST_KEY_TIME = Date.UTC(2020, 0, 1)

/** Whether it is from `timeOrderedId`, which never gives one twice. */
function isGenerated(key: string, now: number): boolean {
  const time = /^[\da-z]{22}$/.test(key) ? Number.parseInt(key.slice(0, 9), 36) : 0
  return time > FIRST_KEY_TIME && time < now + HOUR
}

function strongSecret(given: unknown): string {
  const secret = tidy(given)
  if (secret && secret.length >= MIN_SECRET_LENGTH) return secret
  const problem = secret ? `has under ${MIN_SECRET_LENGTH} characters` : 'is not set'
  throw new TickworkError(
    'setup',
    `TICKWORK_SECRET ${problem}, so no token can be signed. Set it to the output of "openssl rand -hex 32".`,
  )
}

/**
 * Makes a token with which a browser can watch one job, and do nothing else. It does no I/O.
 * A key that you chose may be reused, so give that job as `{ key, task, args }`.
 *
 * @example
 * ```ts
 * return watchToken(queue, await queue.add(exportOrders, { month }))
 * ```
 */
export async function watchToken<Result = never, T extends AnyTask | string = never>(
  queue: Queue,
  job: JobHandle<Result> | { key: string; task: T; args?: unknown },
  options: WatchTokenOptions = {},
): Promise<WatchToken<Result | ResultOf<T>>> {
  const { clock, env } = Engine.of(queue)
  checkOptions('options', options, ['expiresIn', 'anyJob', 'secret'])
  if (typeof job !== 'object' || job === null || 'then' in job) {
    refuse('job', 'what "await queue.add()" gave, queue.job(key), or { key, task, args }', job)
  }
  const { key } = job
  storedKey(key, 'job.key')
  const now = clock.now()
  const lifetime = parseDuration('expiresIn', options.expiresIn ?? HOUR, 1000)
  const anyJob = checkFlag('anyJob', options.anyJob, false)
  const signer = { secret: strongSecret(options.secret ?? env.TICKWORK_SECRET), queue: queue.name }
  const claims: Claims = { key, expiresAt: now + lifetime }
  if (anyJob) return writeToken(signer, claims)
  if ('task' in job) {
    claims.mark = await markOf(signer, claims, {
      task: taskName('job.task', job.task),
      args: job.args,
    })
  } else if (!isGenerated(key, now)) {
    throw new ValidationError(
      'job',
      'has a key that you chose, which a later job may reuse. Give { key, task, args } to open only this one, or the option anyJob to open them all.',
    )
  }
  return writeToken(signer, claims)
}
