import type { JobError } from './types/job.ts'
import type { Duration, Time } from './types/time.ts'

export type ErrorCode =
  | 'invalid-input'
  | 'setup'
  | 'redis-auth'
  | 'redis-quota'
  | 'redis-full'
  | 'redis-too-large'
  | 'redis-unavailable'
  | 'redis-error'
  | 'newer-format'
  | 'job-failed'
  | 'job-cancelled'
  | 'job-not-found'
  | 'result-unavailable'
  | 'wait-timeout'

/**
 * Makes `instanceof type` hold for the same class in another copy of the package, as a monorepo or
 * a bundler may load. `name` is spelt out because a minifier renames classes.
 */
function recogniseAcrossCopies(type: { prototype: Error }, name: string): void {
  const mark = Symbol.for(`tickwork.${name}`)
  Object.defineProperty(type.prototype, mark, { value: true })
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // A user's subclass inherits this method, and must match only its own instances.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value)
      return typeof value === 'object' && value !== null && mark in value
    },
  })
}

/** Every error that Tickwork throws. None holds a job's arguments or result. */
export class TickworkError extends Error {
  static {
    recogniseAcrossCopies(TickworkError, 'TickworkError')
  }

  override name = 'TickworkError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

/** An option or an argument was refused, and nothing was written. */
export class ValidationError extends TickworkError {
  static {
    recogniseAcrossCopies(ValidationError, 'ValidationError')
  }

  override name = 'ValidationError'
  /** The path of what was refused, such as `retry.attempts` or `jobs[2].args.customer`. */
  readonly field: string
  /** The message without the field. */
  readonly problem: string

  constructor(field: string, problem: string) {
    super('invalid-input', `${field} ${problem}`)
    this.field = field
    this.problem = problem
  }
}

const REVIVED = Symbol.for('tickwork.revived')

/** Gives `error` what was stored of the one that a job threw. */
function revive<E extends Error>(error: E, { name, stack, cause, details, errors }: JobError): E {
  const rebuild = (it: JobError) =>
    revive(new Error(it.message), { stack: `${it.name}: ${it.message}`, ...it })
  Object.defineProperty(error, REVIVED, { value: true })
  if (cause) {
    Object.defineProperty(error, 'cause', {
      value: rebuild(cause),
      writable: true,
      configurable: true,
    })
  }
  return Object.assign(
    error,
    { name },
    stack && { stack },
    details && { details },
    errors && { errors: errors.map(rebuild) },
  )
}

/** Whether `error` is a `JobFailedError`, or one of the errors inside it. */
export function isRevived(error: object): error is Pick<JobError, 'details'> {
  return REVIVED in error
}

/** The job failed. `name`, `message`, `stack` and `cause` are those of the error it threw. */
export class JobFailedError extends TickworkError {
  static {
    recogniseAcrossCopies(JobFailedError, 'JobFailedError')
  }

  readonly key: string
  /** The fields of that error which tell its cause, such as its own `code`. */
  declare readonly details?: JobError['details']
  /** The first five errors inside it, if it was an aggregate. */
  declare readonly errors?: Error[]

  constructor(key: string, error: JobError) {
    super('job-failed', error.message)
    revive(this, error)
    this.key = key
  }
}

/** The job was cancelled. Also the reason of `ctx.signal` when a running job is. */
export class JobCancelledError extends TickworkError {
  static {
    recogniseAcrossCopies(JobCancelledError, 'JobCancelledError')
  }

  override name = 'JobCancelledError'
  readonly key: string
  readonly reason: string

  constructor(key: string, reason = 'cancelled') {
    const why = reason === 'cancelled' ? '' : ` (${reason})`
    super('job-cancelled', `Job ${JSON.stringify(key)} was cancelled${why}.`)
    this.key = key
    this.reason = reason
  }
}

export class JobNotFoundError extends TickworkError {
  static {
    recogniseAcrossCopies(JobNotFoundError, 'JobNotFoundError')
  }

  override name = 'JobNotFoundError'
  readonly key: string

  constructor(key: string) {
    super(
      'job-not-found',
      `There is no job ${JSON.stringify(key)}. It was never added, was cleared, or is past its retention.`,
    )
    this.key = key
  }
}

/** The wait ended before the jobs did. They are not affected. */
export class WaitTimeoutError extends TickworkError {
  static {
    recogniseAcrossCopies(WaitTimeoutError, 'WaitTimeoutError')
  }

  override name = 'WaitTimeoutError'
  /** The keys of the jobs that had not ended. */
  readonly pending: string[]

  constructor(pending: string[], advice = 'Wait again, or raise the timeout.') {
    const what =
      pending.length === 1 ? `job ${JSON.stringify(pending[0])}` : `${pending.length} jobs`
    super('wait-timeout', `Stopped waiting for ${what}. ${advice}`)
    this.pending = pending
  }
}

/** Throw it from a task to fail the job at once, whatever attempts are left. */
export class NonRetryableError extends Error {
  static {
    recogniseAcrossCopies(NonRetryableError, 'NonRetryableError')
  }

  override name = 'NonRetryableError'
}

/**
 * Throw it from a task to choose when the next attempt starts. It uses an attempt.
 *
 * @example
 * ```ts
 * throw new RetryError({ after: '30s', message: 'The API asked us to slow down.' })
 * ```
 */
export class RetryError extends Error {
  static {
    recogniseAcrossCopies(RetryError, 'RetryError')
  }

  override name = 'RetryError'
  readonly after: Duration | undefined
  readonly at: Time | undefined
  /** As a `DeferError`'s. */
  readonly backOff: boolean

  constructor(
    options: {
      after?: Duration
      at?: Time
      backOff?: boolean
      message?: string
      cause?: unknown
    } = {},
  ) {
    const { after, at, message = 'The task asked to be retried.', cause } = options
    super(message, cause === undefined ? undefined : { cause })
    this.after = after
    this.at = at
    this.backOff = options.backOff === true
  }
}

/**
 * Throw it from a task or from middleware to say "not now". The job runs again at that time. It uses
 * no attempt, gives back what its limits spent, and counts as neither a success nor a failure.
 *
 * @example
 * ```ts
 * if (await isInMaintenance(ctx)) throw new DeferError({ after: '5m' })
 * ```
 */
export class DeferError extends Error {
  static {
    recogniseAcrossCopies(DeferError, 'DeferError')
  }

  override name = 'DeferError'
  readonly after: Duration | undefined
  readonly at: Time | undefined
  /** Until then, nothing else starts for this job's values of `by`, or for its task if it has none. */
  readonly backOff: boolean

  constructor(
    options: ({ after: Duration; at?: undefined } | { at: Time; after?: undefined }) & {
      backOff?: boolean
      message?: string
    },
  ) {
    super(options?.message ?? 'The job was deferred.')
    this.after = options?.after
    this.at = options?.at
    this.backOff = options?.backOff === true
  }
}
