import type { Dependency } from '../../types/context.ts'
import type { JobStatus } from '../../types/job.ts'
import type { Queue, QueueOptions } from '../../types/queue.ts'
import type { AnyTask, InputOf } from '../../types/task.ts'
import type { Duration, Time } from '../../types/time.ts'

export interface TestQueueOptions extends QueueOptions {
  /**
   * Runs a job's function again after every step, and fails the job where a pass calls other steps
   * than the last did.
   */
  replaySteps?: boolean
  /** Where the clock starts. Default: the real time. */
  now?: Time
  /** What tasks see as `ctx.env`. The real environment is never read. */
  env?: Record<string, unknown>
}

/** Moves time without ticking, for tests that call `dispatch` and `work` themselves. */
export interface TestClock {
  now(): Date
  /** Moves through each heartbeat, timeout and sleep on the way. With 0, it waits for Redis to answer. */
  advance(duration: Duration): Promise<void>
  /** Moves at once, as if every process had been frozen meanwhile. */
  jump(duration: Duration): Promise<void>
}

export interface ExpectedJob<T> {
  key?: string
  args?: InputOf<T>
  at?: Time
  /** The job has each of these, and may have others. */
  tags?: readonly string[]
}

export interface TestQueue extends Queue {
  readonly clock: TestClock
  /** Moves the clock, running each job at the moment that it is due. */
  advance(duration: Duration): Promise<void>
  /**
   * Runs jobs, moving the clock through delays and retries, until none is left that could run.
   * It does not wait for the next occurrence of a task that starts by itself.
   */
  runUntilFinished(): Promise<void>
  /** The same, but each of these keys is stopped after that many runs, and is waited for until then. */
  runAtMost(runs: Record<string, number>): Promise<void>
  /** Gives tasks `value` in place of the dependency, which is then neither made nor disposed of. */
  override<Value>(dependency: Dependency<Value>, value: Value): void
  /** The jobs that are scheduled or queued, soonest first. */
  scheduled(task?: AnyTask | string): Promise<JobStatus[]>
  /** Returns a job of the task that is waiting and matches, or throws, listing those that are waiting. */
  assertScheduled<T extends AnyTask | string>(
    task: T,
    expected?: ExpectedJob<T>,
  ): Promise<JobStatus>
  assertNotScheduled<T extends AnyTask | string>(task: T, expected?: ExpectedJob<T>): Promise<void>
  /** Another deployment of this queue, on the same Redis and clock, with `changes` to its options. */
  deploy(changes?: Omit<TestQueueOptions, 'now'>): TestQueue
  /** Gives the queue that was passed to `createTestQueue` its own Redis, clock and platform back. */
  close(): Promise<void>
}
