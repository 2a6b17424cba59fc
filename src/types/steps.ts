import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { StreamWriter } from './context.ts'
import type { AddOptions, AddOutcome, JobError, JobSpec } from './job.ts'
import type { By } from './path.ts'
import type { AnyTask, InputOf, ResultOf, RetryOptions } from './task.ts'
import type { Duration } from './time.ts'

/** A kind of message. `Input` is what `send` takes, and `Data` what the job gets. See `message`. */
export interface Message<Name extends string = string, Input = unknown, Data = Input> {
  readonly name: Name
  readonly schema: StandardSchemaV1<Input, Data> | undefined
  readonly by?: string | ((data: never) => unknown)
  /** In milliseconds. */
  readonly retention?: number
}

export interface MessageOptions<Data = unknown, Path extends string = ''> {
  /** Picks the value by which a publication finds the waits that it ends and the jobs that it cancels. */
  by?: By<Data, Path>
  /** How long a publication is kept for later waits, and its `id` remembered. Default: `'24h'`. */
  retention?: Duration
}

/** A value that a `by` picks. 7 and '7' are the same. */
export type PickedValue = string | number | bigint | boolean | object

export interface PublishOptions {
  /** A second publication of the message with this id is a `'duplicate'`. */
  id?: string
  /** For a message that is given by a name which the queue does not know: the value of its `by`. */
  match?: PickedValue
}

export type PublishOutcome = 'published' | 'duplicate'

export type AnyMessage = Message<string, unknown, unknown>

/** What `send` takes for a message; `unknown` for one given by name. */
export type PayloadOf<M> = M extends Message<string, infer Input, infer _Data> ? Input : unknown

/** What a task's `on` takes. */
export type Listened = AnyMessage | string | readonly (AnyMessage | string)[]

type Each<On> = On extends readonly (infer M)[] ? M : On

/** What `publish` takes for those messages, and what their schemas make of it. */
export type PayloadsOf<On> = PayloadOf<Each<On>>
export type DataOf<On> = Received<Each<On>>['data']

/** A sentence for the compiler's error, if their data are not arguments that a task takes. */
export type Fits<On, Input> =
  unknown extends PayloadsOf<On>
    ? unknown
    : [PayloadsOf<On>] extends [Input]
      ? unknown
      : "The message's data do not fit the task's arguments"

/** What `waitFor` gives for a message. */
export type Received<M> = M extends string
  ? { name: M; data: unknown }
  : M extends Message<infer Name, infer _Input, infer Data>
    ? { name: Name; data: Data }
    : never

export type SendOutcome = 'sent' | 'duplicate' | 'no-job'

/** Each defaults to the task's. */
export interface StepOptions {
  retry?: RetryOptions
  timeout?: Duration
  subrequests?: number
  /** What each attempt spends from those of the task's rate limits that have a `cost`. Default: nothing. */
  cost?: number
}

export interface UndoOption<Result> {
  /**
   * Runs if the job later fails for good, or is cancelled or replaced. Undos run newest first, each as a
   * step of its own, with the attempts and the timeout of the step that it undoes.
   */
  undo?: (result: Result, step: StepContext) => unknown
}

/** An attempt at a step that has thrown, for `onStepError`. */
export interface StepFailure {
  key: string
  task: string
  step: string
  attempt: number
  willRetry: boolean
}

export interface StepContext {
  /** The same on every attempt of this step, and different for every other: an idempotency key. */
  readonly id: string
  /** From 1. */
  readonly attempt: number
  /** Fires when the step times out, and when `ctx.signal` does. */
  readonly signal: AbortSignal
  /** What this attempt writes stays only if it succeeds. */
  readonly stream: StreamWriter
  /** Sets what this attempt has really spent, in place of its `cost`. */
  spend(total: number): void
}

/** A child's key follows from its step, and it runs once. */
export type ChildOptions = Pick<AddOptions, 'delay' | 'at' | 'priority' | 'expiresIn' | 'tags'>

type ChildTasks = readonly (AnyTask | string)[]
type Children<T extends ChildTasks> = {
  readonly [I in keyof T]: JobSpec<T[I]> & {
    key?: never
    every?: never
    cron?: never
    uniqueFor?: never
  }
}
type Rest<T, Options> =
  undefined extends InputOf<T>
    ? [args?: InputOf<T>, options?: Options]
    : [args: InputOf<T>, options?: Options]

/**
 * A job's durable steps. Each is saved when it ends, and answers at once when the job's function
 * runs again. One that waits parks the job: its promise never settles in that pass.
 */
export interface Step {
  /**
   * Runs `fn` once, with retries of its own, and saves its result. Its `undo` gets that result, or
   * `undefined` if the step began and was not saved.
   *
   * @throws JobFailedError when it is out of attempts
   */
  run<Result>(
    name: string,
    fn: (step: StepContext) => Result,
    options?: StepOptions & UndoOption<NoInfer<Awaited<Result>> | undefined>,
  ): Promise<Awaited<Result>>

  sleep(name: string, until: Duration | Date): Promise<void>

  /**
   * The first of these messages that `queue.send` has sent, or `null` after `timeout`. With `match`, it also
   * takes one that has been published, since the job was added, with that value for its `by`.
   */
  waitFor<const M extends AnyMessage | string>(
    name: string,
    messages: M | readonly M[],
    options: { timeout: Duration; match?: PickedValue },
  ): Promise<Received<M> | null>

  /**
   * Runs a child job, and gives its result. Its `undo` runs only if the child completed.
   *
   * @throws JobFailedError or JobCancelledError
   */
  call<T extends AnyTask | string>(
    name: string,
    task: T,
    ...rest: Rest<T, ChildOptions & UndoOption<ResultOf<T>>>
  ): Promise<ResultOf<T>>

  /** Runs up to 100,000 children, and gives how each ended, in order. */
  all<const T extends ChildTasks>(
    name: string,
    jobs: Children<T>,
    options: { settle: true },
  ): Promise<{ -readonly [I in keyof T]: PromiseSettledResult<ResultOf<T[I]>> }>
  /**
   * Runs up to 100,000 children, and gives their results in order.
   *
   * @throws JobFailedError or JobCancelledError for the first that does not complete, and cancels the rest
   */
  all<const T extends ChildTasks>(
    name: string,
    jobs: Children<T>,
    options?: { settle?: false },
  ): Promise<{ -readonly [I in keyof T]: ResultOf<T[I]> }>

  /** Adds a job once. It is not awaited, and outlives this one. */
  add<T extends AnyTask | string>(
    name: string,
    task: T,
    ...rest: Rest<T, AddOptions>
  ): Promise<{ key: string; outcome: AddOutcome }>
}

export type StepKind = keyof Step

/** A step is listed once it has ended or begun to wait, and not while its first attempt runs. */
export interface StepStatus {
  name: string
  kind: StepKind
  state: 'waiting' | 'completed' | 'failed' | 'cancelled'
  attempt: number
  startedAt: Date
  finishedAt: Date | null
  /** While it waits: when its sleep ends, its timeout comes or its retry is due. */
  wakeAt: Date | null
  /** While it waits for a retry, that of the last attempt. Of a `waitFor`, why it last passed over a message. */
  error: JobError | null
  /** Of `call` and `all`. */
  children: { total: number; ended: number } | null
  /** Of a `waitFor` that has not ended: the names of the messages that it takes. */
  awaits?: string[]
  /** Of a `waitFor` that has completed: the name of the message that it took, or null if it timed out. */
  received?: string | null
}

/** The arguments of the job that a task's `onFailure` adds. */
export interface FailureReport<Args = unknown> {
  key: string
  task: string
  args: Args
  error: JobError
}
