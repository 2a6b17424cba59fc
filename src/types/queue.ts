import type { Middleware, TaskContext } from './context.ts'
import type {
  AddedJob,
  AddOptions,
  JobChanges,
  JobHandle,
  JobSpec,
  JobStatus,
  RunNowReport,
  WaitOptions,
} from './job.ts'
import type { Logger, LogOptions } from './logger.ts'
import type {
  Bucket,
  DeadLetters,
  EraseReport,
  JobPage,
  LimitChanges,
  LimitPage,
  ListOptions,
  PageOptions,
  RepairReport,
  SchedulePage,
  Snapshot,
  StrikeRule,
} from './operations.ts'
import type {
  DispatchOptions,
  DispatchReport,
  WorkOptions,
  WorkReport,
  WorkRequest,
} from './running.ts'
import type {
  AnyMessage,
  PayloadOf,
  PickedValue,
  PublishOptions,
  PublishOutcome,
  SendOutcome,
  StepFailure,
} from './steps.ts'
import type { AnyTask, InputOf, ResultOf, TaskDefaults } from './task.ts'
import type { Duration, Time } from './time.ts'

/** A client from `@upstash/redis`, with any settings. */
export interface RedisClient {
  exec(command: [string, ...(string | number | boolean)[]]): Promise<unknown>
  subscribe(channel: string): unknown
}

/** Keeps results outside Redis, such as in R2 or S3. Each id is written once. */
export interface ResultStore {
  get(id: string): Promise<string | null | undefined>
  /** Nothing reads the value after `ttl` milliseconds, so the store may delete it then. */
  set(id: string, value: string, options: { ttl: number }): Promise<unknown>
}

export interface QueueOptions {
  /** The namespace in Redis. Default: `TICKWORK_NAME`, else `'tickwork'`. */
  name?: string
  /** Default: `UPSTASH_REDIS_REST_URL` and `_TOKEN`, then `KV_REST_API_URL` and `_TOKEN`. */
  redis?: { url: string | undefined; token: string | undefined } | RedisClient
  /** The tasks that this deployment runs. One that only adds jobs needs none. */
  tasks?: readonly AnyTask[]
  /** For those tasks and the fallback, where they give none. The built-in tasks keep their own. */
  defaults?: TaskDefaults
  /**
   * How long a silent worker keeps its jobs. A shorter one recovers sooner, but costs more
   * heartbeats and mistakes a pause for a crash. Default: `TICKWORK_LEASE`, else `'30s'`.
   */
  lease?: Duration
  /** How long a finished job can be read. Default: `TICKWORK_RETENTION`, else `'15m'`. */
  retention?: Duration
  /** Default: `TICKWORK_DEAD_LETTER_RETENTION`, else `'14d'`. */
  deadLetterRetention?: Duration
  /** The first is outermost. */
  middleware?: readonly Middleware[]
  /** Called when an attempt at a step throws, which middleware does not see. It is not awaited. */
  onStepError?: (error: unknown, failure: StepFailure) => unknown
  /** Runs the jobs of tasks that this deployment lacks. Without it they stay queued. */
  fallback?: AnyTask | ((args: unknown, ctx: TaskContext) => unknown)
  results?: ResultStore
  /** Settings for the built-in logger, or your own, which gets every level. */
  logger?: LogOptions | Logger
}

export interface ScatterOptions {
  /** The first job is due at the start of this period, and the last at its end. */
  over: Duration
  /** Default: now. */
  start?: Time
  /** Moves each job by up to this much either way, within the period. */
  jitter?: Duration
}

type Submission<T, Options> =
  undefined extends InputOf<T>
    ? [args?: InputOf<T>, options?: Options]
    : [args: InputOf<T>, options?: Options]

type Tasks = readonly (AnyTask | string)[]
type Batch<T extends Tasks> = { readonly [I in keyof T]: JobSpec<T[I]> }
type Added<T extends Tasks> = { -readonly [I in keyof T]: AddedJob<ResultOf<T[I]>> }
type Keyed<T extends Tasks> = { readonly [I in keyof T]: JobSpec<T[I]> & { key: string } }
type Settled<H extends readonly JobHandle[]> = {
  -readonly [I in keyof H]: H[I] extends JobHandle<infer Result>
    ? PromiseSettledResult<Result>
    : never
}
type Results<H extends readonly JobHandle[]> = {
  -readonly [I in keyof H]: H[I] extends JobHandle<infer Result> ? Result : never
}

export interface Queue {
  readonly name: string

  /** Once this resolves, the job is not lost while Redis keeps its data. */
  add<T extends AnyTask | string>(
    task: T,
    ...submission: Submission<T, AddOptions>
  ): Promise<AddedJob<ResultOf<T>>>

  /** Adds up to 100,000 jobs, in order. All are validated before any is written. */
  addMany<const T extends Tasks>(jobs: Batch<T>): Promise<Added<T>>

  /** Adds jobs spread evenly over a period. */
  scatter<const T extends Tasks>(jobs: Batch<T>, options: ScatterOptions): Promise<Added<T>>

  /**
   * Adds the job in place of any with its key. A running one ends first, and its outcome is discarded.
   * A recurring job whose schedule is unchanged keeps its place, and takes the new arguments.
   */
  replace<T extends AnyTask | string>(
    task: T,
    args: InputOf<T>,
    options: AddOptions & { key: string },
  ): Promise<AddedJob<ResultOf<T>>>

  /** As `replace` for each, in order, at the cost of a batch. */
  replaceMany<const T extends Tasks>(jobs: Keyed<T>): Promise<Added<T>>

  /**
   * Changes only what is given of a waiting job, and returns whether it did. On a recurring job, a
   * time moves the next occurrence alone.
   */
  update(key: string, changes: JobChanges): Promise<boolean>

  /** Makes a scheduled job, a waiting retry or the next occurrence due now. Returns whether it did. */
  promote(key: string): Promise<boolean>

  /**
   * Runs a scheduled job now, and leaves its planned runs alone. A recurring job that waits for its
   * next occurrence gets a one-off job of the same task and arguments. Any other is promoted.
   */
  runNow(key: string): Promise<RunNowReport>

  /**
   * Sends a message to the job with this key, whose `step.waitFor` receives it now or later.
   * A second one with the same `id` is a `'duplicate'`.
   */
  send<M extends AnyMessage | string>(
    key: string,
    message: M,
    ...rest: undefined extends PayloadOf<M>
      ? [data?: PayloadOf<M>, options?: { id?: string }]
      : [data: PayloadOf<M>, options?: { id?: string }]
  ): Promise<SendOutcome>

  /**
   * Publishes a message. Once this resolves, each of its effects will happen exactly once: a job of each
   * task that is `on` it, the end of each wait that it matches, and each `cancelOn`.
   */
  publish<M extends AnyMessage | string>(
    message: M,
    ...rest: undefined extends PayloadOf<M>
      ? [data?: PayloadOf<M>, options?: PublishOptions]
      : [data: PayloadOf<M>, options?: PublishOptions]
  ): Promise<PublishOutcome>

  /** A handle, without I/O. */
  job<Result = unknown>(key: string): JobHandle<Result>

  get(key: string): Promise<JobStatus | null>

  /** Returns whether the job was waiting or running. */
  cancel(key: string): Promise<boolean>

  /** Cancels every job that has the tag now, and their descendants. Returns how many. */
  cancelMany(which: { tag: string }): Promise<number>

  /** As `cancel` for each, at the cost of a batch. */
  cancelMany(keys: readonly string[]): Promise<boolean[]>

  /**
   * Cancels the job with this key and its descendants, or the jobs with a tag, and deletes all that Redis
   * holds of them and their dead letters. Their undos do not run.
   */
  erase(which: string | { tag: string }): Promise<EraseReport>

  /** How each job ended, in order. It throws only if the wait itself fails. */
  gather<const H extends readonly JobHandle[]>(
    handles: H,
    options: WaitOptions & { settle: true },
  ): Promise<Settled<H>>

  /** The results, in order. Throws as `result()` does, as soon as one job fails. */
  gather<const H extends readonly JobHandle[]>(
    handles: H,
    options?: WaitOptions & { settle?: false },
  ): Promise<Results<H>>

  /** Waits for all of the jobs to end (the default), for any, or for any to end without success. */
  wait<H extends JobHandle>(
    handles: readonly H[],
    options?: WaitOptions & { until?: 'all' | 'any' | 'failure' },
  ): Promise<{ done: H[]; pending: H[] }>

  list(options?: ListOptions): Promise<JobPage>

  /** Removes the waiting jobs, or those of one task, and returns how many. Running jobs stay. */
  clear(options?: { task?: AnyTask | string }): Promise<number>

  snapshot(): Promise<Snapshot>

  /** A page of up to 500 recurring jobs. */
  schedules(options?: Pick<PageOptions, 'tag' | 'cursor'>): Promise<SchedulePage>

  /** Holds or drops the matching jobs, now and as they arrive. Returns whether the rule is new. */
  strike(rule: StrikeRule): Promise<boolean>

  /** Lifts the rule and releases its jobs. Returns whether it was in force. */
  restore(rule: StrikeRule): Promise<boolean>

  /** Whether a rule in force matches such a job. */
  isStruck<T extends AnyTask | string>(task: T, args?: InputOf<T>): Promise<boolean>

  /** Each limit that such a job would meet, and how full it is. */
  buckets<T extends AnyTask | string>(task: T, args?: InputOf<T>): Promise<Bucket[]>

  /**
   * Gives one value of a limit's `by` another `max`, until that is set to `null`. It applies to the jobs
   * that already wait, and stops no run. With `null` for `limits`, all of the task's own apply again.
   */
  setLimit(task: AnyTask | string, value: PickedValue, limits: LimitChanges | null): Promise<void>

  /** A page of what `setLimit` has set, oldest first. Its `limit` defaults to 1,000. */
  limits(options?: Pick<PageOptions, 'cursor' | 'limit'>): Promise<LimitPage>

  /** Starts nothing until `resume`. Adds are accepted and runs finish. Returns whether it was running. */
  pause(): Promise<boolean>

  /** Returns whether it was paused. */
  resume(): Promise<boolean>

  /** Puts every job whose record survives back in line. It scans the database, so run it from Node. */
  repair(): Promise<RepairReport>

  readonly deadLetters: DeadLetters

  /** One tick: promotes, recovers and sweeps, then starts workers and waits for them. */
  dispatch(options?: DispatchOptions): Promise<DispatchReport>

  /** One worker invocation: claims and runs until nothing is ready or its time is spent. */
  work(options?: WorkOptions | WorkRequest): Promise<WorkReport>
}
