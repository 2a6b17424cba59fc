import type { Logger } from './logger.ts'
import type { Queue } from './queue.ts'
import type { Step } from './steps.ts'
import type { Duration, Time } from './time.ts'

/**
 * The platform's environment: a Worker's bindings, or `process.env`. On Cloudflare it has the
 * types that `wrangler types` generates.
 */
export interface TaskEnv {
  [name: string]: unknown
}

/** Where a job writes output for its readers. */
export interface StreamWriter {
  /**
   * Takes any value that a job may return, and does no I/O. If the attempt fails, its chunks are withdrawn.
   *
   * @throws past 8 MB in all
   */
  write(chunk: unknown): void
}

/** What a run knows and can do. */
export interface TaskContext {
  readonly key: string
  /** The name that the job was added under. */
  readonly task: string
  /** What `run` gets, for middleware and dependencies. */
  readonly args: unknown
  /** For a recurring job, the time that this occurrence was due, however late it runs. */
  readonly occurrence: Date | null
  /** When this attempt was due. Waiting for a limit, or a `DeferError`, does not move it. */
  readonly dueAt: Date
  /** From 1. Redeliveries and waits for a limit use none. */
  readonly attempt: number
  /** A worker died while it held this job, so some of its work may already be done. */
  readonly redelivered: boolean
  /** Fires on timeout, on cancellation and when the lease is lost. Pass it to what you await. */
  readonly signal: AbortSignal
  readonly env: TaskEnv
  readonly queue: Queue
  /** The id of this worker invocation. */
  readonly worker: string
  /** Adds the job's task, key, attempt and `logArgs` to each line. */
  readonly log: Logger
  /** Costs nothing to call: the latest state is stored about once a second. */
  readonly progress: {
    setTotal(total: number): void
    increment(amount?: number): void
    /** `null` clears it. */
    setMessage(message: string | null): void
  }
  readonly timeout: {
    /** Milliseconds until the run times out. */
    remaining(): number
    /** Adds to the deadline, up to the invocation's end, and returns the time now remaining. */
    extend(by?: Duration): number
  }
  /** Decides what follows this occurrence. On a job with no schedule, it repeats the job once. */
  readonly repeat: {
    stop(): void
    after(delay: Duration): void
    at(time: Time): void
    withArgs(args: unknown): void
  }
  /** Sets what this attempt has really spent, in place of its `cost`. Inside a step, it is the step's. */
  spend(total: number): void
  /** Inside a step it is the step's. Outside, it is silent while a pass skips saved steps. */
  readonly stream: StreamWriter
  /** Durable steps, with which a job can outlast its invocation. */
  readonly step: Step
  /** For middleware: `next()` has resolved because the job parked, and it has not ended. */
  readonly suspended: boolean
  use<Value>(dependency: Dependency<Value>): Promise<Value>
  /** Waits, and rejects if `signal` fires. Under `tickwork/testing` it follows the test's clock. */
  sleep(duration: Duration): Promise<void>
  /** Whether another attempt follows if the run ends with `error`. For middleware that reports. */
  willRetry(error: unknown): boolean
}

/** What a dependency that outlives a run may use. */
export type InvocationContext = Pick<TaskContext, 'env' | 'queue' | 'worker' | 'log' | 'use'>

/** Something that runs need, made on first use and cleaned up afterwards. See `dependency`. */
export interface Dependency<Value> {
  readonly scope: 'run' | 'invocation'
  create(ctx: TaskContext): Value | Promise<Value>
  /** `failure` is what the run failed with; undefined after a success, and for an invocation's. */
  dispose?(value: Value, failure?: { error: unknown }): unknown
}

/**
 * Wraps every run. `next()` gives the task's result, and rejects however the run fails, timeouts
 * included. Returning anything but `undefined` replaces the result.
 */
export type Middleware = (ctx: TaskContext, next: () => Promise<unknown>) => unknown
