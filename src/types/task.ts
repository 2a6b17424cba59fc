import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { TaskContext } from './context.ts'
import type { ArgumentPath, By, KeyPath } from './path.ts'
import type { AnyMessage, FailureReport, Fits } from './steps.ts'
import type { Cron, Duration } from './time.ts'

interface SharedLimit<Args, Path extends string = ''> {
  /** Without it, the limit covers the whole task. */
  by?: By<Args, Path>
  /** Tasks that name the same scope share their buckets, and must agree on the limit. */
  scope?: string
}

export interface ConcurrencyLimit<Args = unknown, Path extends string = ''>
  extends SharedLimit<Args, Path> {
  /** Runs at once, over all invocations. */
  max: number
}

export interface RateLimit<Args = unknown, Path extends string = ''>
  extends SharedLimit<Args, Path> {
  /** Starts in any window of `per`. Retries and redeliveries count. */
  max: number
  per: Duration
  /** Cancel the excess. By default it starts when a slot opens. */
  drop?: boolean
  /** What a job spends of `max`, such as its tokens. Default: 1. */
  cost?: (args: Args) => number
}

export interface Ordered<Args = unknown, Path extends string = ''> {
  /** Without it, all of the task's jobs are in one order. */
  by?: By<Args, Path>
  /** Tasks that name the same scope share their orders. */
  scope?: string
  /** With `'block'`, the rest wait until the dead letter is replayed or purged. Default: `'continue'`. */
  afterFailure?: 'continue' | 'block'
}

export interface CancelOn<Args = unknown, Path extends string = ''> {
  message: AnyMessage | string
  /** Picks, from the job's arguments, the value that the message's own `by` must have. */
  by?: By<Args, Path>
}

export interface Cooldown<Args = unknown, Path extends string = ''>
  extends SharedLimit<Args, Path> {
  /** After one job, others are cancelled for this long. */
  window: Duration
  /** With `'success'`, others wait while one runs, and a failure opens no window. */
  from?: 'start' | 'success'
}

export interface Debounce<Args = unknown, Path extends string = ''> {
  /** The job runs once submissions have been quiet for this long. */
  wait: Duration
  /** It runs this long after the first submission, quiet or not. */
  maxWait?: Duration
  by?: By<Args, Path>
  /** Whose arguments the run gets. Default: `'last'`. */
  keep?: 'first' | 'last'
}

export interface RetryOptions {
  /** Runs in all, the first included. May be `Infinity`. Default: 3. */
  attempts?: number
  /**
   * Before the second attempt. Default: `'1s'`. A function gives the whole delay after each failed
   * attempt, and `factor`, `maxDelay` and `jitter` do not apply.
   */
  delay?: Duration | ((attempt: number, error: unknown) => Duration)
  /** Each later delay is this many times the one before. Default: 2. */
  factor?: number
  /** Default: `'1h'`. */
  maxDelay?: Duration
  /** Shortens each delay by up to half, at random. Default: true. */
  jitter?: boolean
}

/** A task that takes the report of a failed job with these arguments, or the name of one. */
type FailureHandler<Args> =
  string | { name: string; run: (report: FailureReport<Args>, ctx: TaskContext) => unknown }

/**
 * `Input` is what `add` takes, and `Args` what `run` gets after validation. `Path` is the paths into
 * them that the options name, which `task` infers.
 */
export interface TaskOptions<Args, Result, Input = Args, Path extends string = ''> {
  /** Stored with every job, so renaming a task leaves its waiting jobs unknown. */
  name: string
  /**
   * Fires `ctx.signal` and fails the attempt. Only an invocation with this much time left takes
   * the job, so a needlessly long one can delay it. Default: `'20s'`.
   */
  timeout?: Duration
  retry?: RetryOptions
  /** How often the job is delivered again after its worker dies. 0 is at most once. Default: 3. */
  redeliveries?: number
  /**
   * How many `fetch` calls one run makes. Workers set that many aside, so too low a figure can
   * leave one unable to record its results on Cloudflare. Default: 1.
   */
  subrequests?: number
  /**
   * How many of its fetches wait for an answer at once. On Cloudflare a run holds that many of its
   * worker's five connections, and further fetches wait their turn. Default: `subrequests`.
   */
  connections?: number
  concurrency?: ConcurrencyLimit<Args, Path> | readonly ConcurrencyLimit<Args, Path>[]
  rateLimit?: RateLimit<Args, Path> | readonly RateLimit<Args, Path>[]
  cooldown?: Cooldown<Args, Path> | readonly Cooldown<Args, Path>[]
  debounce?: Debounce<Args, Path>
  /** Its values take turns, so one customer's backlog does not delay another's job. */
  fairBy?: By<Args, Path>
  /** Jobs with one value run one at a time, in the order in which they fell due. */
  ordered?: Ordered<Args, Path>
  /** Labels for each job, by which it can be listed, cancelled and erased. */
  tags?: (args: Args) => readonly string[]
  /** A job's key stays taken for this long after its add, even once it has completed. */
  uniqueFor?: Duration
  /** A publication of these messages cancels the jobs that it matches. */
  cancelOn?: CancelOn<Args, Path> | readonly CancelOn<Args, Path>[]
  /** Cancels a job that has not first started this long after it was due. */
  expiresIn?: Duration
  /** Repeats this often, start to start. */
  every?: Duration
  cron?: Cron
  /** Whether a recurring task with no `args` starts by itself. Default: true. */
  automatic?: boolean
  /** The arguments that logs may show: a list of names, or each name's `'value'` or `'length'`. */
  logArgs?: readonly ArgumentPath<Args, Path>[] | { [Name in KeyPath<Args>]?: 'value' | 'length' }
  /** A task to add a job for when one of this task fails for good, in the commit that records it. */
  onFailure?: NoInfer<
    | FailureHandler<Input>
    | FailureHandler<Args>
    | (unknown extends Args ? FailureHandler<never> : never)
  >
  run(args: Args, ctx: TaskContext): Result
}

/** It stands apart from `TaskOptions`, so that `task` can infer the arguments from it. */
export interface OnOption<On, Input = unknown> {
  /** Each publication of these messages starts a job, whose arguments are its data. */
  on?: On & NoInfer<Fits<On, Input>>
}

export interface BatchOptions<Item = unknown, Path extends string = ''> {
  /** Items in one run, up to 500. */
  max: number
  /** A batch that is not full starts when its oldest item has waited this long. */
  wait: Duration
  /** A batch never mixes its values. */
  by?: By<Item, Path>
}

type NotForBatches = 'run' | 'every' | 'cron' | 'automatic' | 'cooldown' | 'ordered'

/** A batch counts as one start, so it has no `cost`. */
interface BatchRateLimit<Item, Path extends string> extends Omit<RateLimit<Item, Path>, 'cost'> {}

export interface BatchTaskOptions<Item, Results, Input = Item, Path extends string = ''>
  extends Omit<TaskOptions<Item, unknown, Input, Path>, NotForBatches> {
  batch: BatchOptions<Item, Path>
  rateLimit?: BatchRateLimit<Item, Path> | readonly BatchRateLimit<Item, Path>[]
  /** Returns nothing, or one result or `Error` for each item, or what `Promise.allSettled` gives. */
  run(items: Item[], ctx: Omit<TaskContext, 'step' | 'repeat' | 'stream'>): Results
}

/** What one item results in, when its batch returns `Results`. */
export type ItemResult<Results> =
  Awaited<Results> extends readonly (infer Result)[] ? Exclude<Result, Error> : undefined

/** What a queue gives the tasks that do not say. A task's `retry` overrides it field by field. */
export type TaskDefaults = Pick<
  TaskOptions<unknown, unknown>,
  'retry' | 'timeout' | 'redeliveries'
> & {
  /** It gets the reports of every task, except itself. */
  onFailure?: FailureHandler<unknown>
}

/** A task's definition. `Input` is what `add` takes, and `Args` what `run` gets after validation. */
export interface Task<Input = unknown, Result = unknown, Args = Input> {
  readonly name: string
  readonly args: StandardSchemaV1<Input, Args> | undefined
  run(args: Args, ctx: TaskContext): Result | Promise<Result>
}

export type AnyTask = Task<unknown, unknown, unknown>

/** What `add` takes for a task; `unknown` for a task given by name. */
export type InputOf<T> = T extends Task<infer Input, unknown, infer _Args> ? Input : unknown

/** What a task's jobs result in; `unknown` for a task given by name. */
export type ResultOf<T> = T extends Task<infer _Input, infer Result, infer _Args> ? Result : unknown
