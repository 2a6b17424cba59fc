import type { LogLevel } from './logger.ts'
import type { StepStatus } from './steps.ts'
import type { InputOf } from './task.ts'
import type { Cron, Duration, Schedule, Time } from './time.ts'

export type JobState = 'scheduled' | 'queued' | 'running' | 'completed' | 'failed' | 'cancelled'

export type AddOutcome = 'added' | 'duplicate' | 'replaced' | 'debounced' | 'dropped'

/** Why a job waits, was cancelled, or failed without throwing. Later releases may add to these. */
export type JobReason =
  | 'concurrency'
  | 'rate-limit'
  | 'cooldown'
  | 'strike'
  | 'unknown-task'
  | 'retry'
  | 'previous-run'
  | 'cancelled'
  | 'cleared'
  | 'schedule-removed'
  | 'schedule-ended'
  | 'crashed'
  | 'corrupt'
  | 'paused'
  | 'deferred'
  | 'expired'
  | 'unknown-arguments'
  | 'sleep'
  | 'message'
  | 'children'
  | 'step-too-long'
  | 'parent-ended'
  | 'batch'
  | 'tick'
  | 'connections'
  | 'order'
  | 'back-off'

export interface JobError {
  name: string
  message: string
  stack?: string
  cause?: JobError
  /** The fields that tell its cause, by path: `code`, `status`, `response.data.error` and the like. */
  details?: Record<string, string | number>
  /** The first five of an `AggregateError`, or of any error with a list of `errors`. */
  errors?: JobError[]
}

export interface JobProgress {
  current: number
  total: number | null
  message: string | null
}

export interface LogLine {
  at: Date
  level: LogLevel
  message: string
  /** As JSON would give them. Past 500 characters, `cut` has the start of their text. */
  fields: Record<string, unknown>
}

export interface FailedAttempt {
  /** Of the step, if it has one, and otherwise of the job. */
  attempt: number
  /** The name of the step that failed. */
  step: string | null
  startedAt: Date
  finishedAt: Date
  error: JobError
  /** The attempt's last 20 `ctx.log` lines, of any level. */
  logs: LogLine[]
}

export interface JobStatus<Result = unknown> {
  key: string
  task: string
  args: unknown
  tags: string[]
  state: JobState
  reason: JobReason | null
  /** The attempt that is running, ran last, or runs next. */
  attempt: number
  priority: number
  runAt: Date
  startedAt: Date | null
  finishedAt: Date | null
  worker: string | null
  progress: JobProgress | null
  /** For a recurring job, that of the last occurrence, until the next one starts. */
  result: Result | undefined
  /**
   * While a job waits for a retry, that of the last attempt. On a completed job, the `ResultError`
   * that says why its result was not stored.
   */
  error: JobError | null
  schedule: Schedule | null
  /** The last 10 attempts that failed, oldest first. They stay after a success. */
  history: FailedAttempt[]
  /** Those that have ended, in that order, then those that wait. */
  steps: StepStatus[]
  /** The key of the job whose `step.call` or `step.all` added this one. */
  parent: string | null
  /** Once it has failed or been cancelled: how far the undos of its steps are, if any has one. */
  undo: 'pending' | 'done' | 'failed' | null
  /** The messages that it has been sent and has not taken. */
  unread: number
}

export interface AddOptions {
  /** 1 to 512 bytes. While a job with this key waits or runs, adding it again is a duplicate. */
  key?: string
  delay?: Duration
  /** A time in the past means now. */
  at?: Time
  /** A whole number from -1000 to 1000. Higher starts first. Default: 0. */
  priority?: number
  /** Repeats the job on a schedule of its own, until its key is cancelled. */
  every?: Duration
  cron?: Cron
  /** Cancels the job if it has not first started this long after it was due. Default: its task's. */
  expiresIn?: Duration
  /** Labels by which it can be listed, cancelled and erased. With its task's, up to 10. */
  tags?: readonly string[]
  /** Its `key` stays taken for this long, even once it has completed. Default: its task's. */
  uniqueFor?: Duration
}

/** What is left out stays as it is. */
export interface JobChanges extends Pick<AddOptions, 'delay' | 'at' | 'priority'> {
  args?: unknown
  /** Another schedule. An occurrence that is under way goes on, and the next follows this one. */
  every?: Duration
  cron?: Cron
}

export interface RunNowReport {
  /**
   * `'added'`: a recurring job has got an extra run. `'duplicate'`: its last extra run still waits or
   * runs. `'dropped'`: a strike or a cooldown refused that run. `'promoted'`: the job itself is now
   * due. `'unchanged'`: there is no such job, or it does not wait for a time.
   */
  outcome: 'added' | 'duplicate' | 'dropped' | 'promoted' | 'unchanged'
  /** Of the job that runs. An extra run has the recurring job's key and `/run-now`. */
  key: string
}

/** One job of a batch. */
export type JobSpec<T> = AddOptions & { task: T } & (undefined extends InputOf<T>
    ? { args?: NoInfer<InputOf<T>> }
    : { args: NoInfer<InputOf<T>> })

export interface WaitOptions {
  /** Default: no limit. 0 looks once. */
  timeout?: Duration
  signal?: AbortSignal
}

export interface StreamOptions extends WaitOptions {
  /** That of the last event which the reader has had. Default: the start. */
  cursor?: string | null
}

/** With `rewind`, keep that many of the chunks so far and drop the rest. */
export type StreamEvent<Chunk = unknown> =
  { chunk: Chunk; cursor: string } | { rewind: number; cursor: string }

/** Refers to whichever job has its key. */
export interface JobHandle<Result = unknown> {
  readonly key: string
  status(): Promise<JobStatus<Result> | null>
  /**
   * Waits for the job to end.
   *
   * @throws JobFailedError, JobCancelledError, JobNotFoundError or WaitTimeoutError
   */
  result(options?: WaitOptions): Promise<Result>
  /**
   * The job's status now and after each change, ending with its last.
   *
   * @throws JobNotFoundError or WaitTimeoutError
   */
  watch(options?: WaitOptions): AsyncIterableIterator<JobStatus<Result>>
  /**
   * What the job has written to its stream, and then what it writes, until it ends in any way.
   *
   * @throws JobNotFoundError or WaitTimeoutError
   */
  stream<Chunk = unknown>(options?: StreamOptions): AsyncIterableIterator<StreamEvent<Chunk>>
  cancel(): Promise<boolean>
}

export interface AddedJob<Result = unknown> extends JobHandle<Result> {
  readonly outcome: AddOutcome
}
