import { JobCancelledError } from '../../errors.ts'
import type { PassReport } from '../../store/flow.ts'
import type { Delivery, Ending } from '../../store/worker-protocol.ts'
import { Ambient } from '../../support/ambient.ts'
import type { Clock } from '../../support/clock.ts'
import { formatDuration } from '../../support/time.ts'
import type { Definition } from '../../tasks/task.ts'
import type { Log } from '../../telemetry/logger.ts'
import type { TaskEnv } from '../../types/context.ts'
import type { JobProgress } from '../../types/job.ts'
import type { Queue } from '../../types/queue.ts'
import type { Repeat } from '../rescheduling.ts'
import type { Dependencies } from './dependencies.ts'
import type { Effects } from './effects.ts'
import { type Fate, fateOf } from './fate.ts'
import type { Output } from './output.ts'
import type { RecentLogs } from './recent-logs.ts'
import type { Adjustments, Payment } from './spending.ts'

export interface Claim {
  job: Delivery
  task: Definition
  token: string
  /** By Redis's clock. */
  claimedAt: number
}

/** What is left of an invocation, for the steps of its jobs. */
export interface StepBudget {
  hasTime(timeout: number): boolean
  /** Whether this many can be made, and every ending still be recorded. */
  hasRequests(count: number): boolean
  spendRequests(count: number): void
  /** Whether another invocation is likely to have room. */
  couldFit(needs: Pick<Definition, 'timeout' | 'subrequests'>): boolean
  /** The worker claims no more. */
  close(): void
}

/** An attempt at a `step.run`, which has a deadline and dependencies of its own. */
export interface StepAttempt {
  state: RunState
  /** The step's id. */
  step: string
  deadline: number
  /** Later than its deadline, if the process stalled. */
  timedOutAt?: number
  dependencies?: Dependencies
  /** What it has done through `ctx`. */
  effects?: Effects
  /** Code that it started may outlive it. */
  endedAs?: 'completed' | 'failed'
  /** It has called a step. */
  isMisused?: boolean
  payment?: Payment
  onExtended(): void
}

export const currentAttempt = new Ambient<StepAttempt>()

/** What the runs of one invocation share. */
export interface Surroundings {
  worker: string
  clock: Clock
  log: Log
  env: TaskEnv
  queue: Queue
  dependencies: Dependencies
  adjustments?: Adjustments
  /** No run's deadline goes past this. */
  latestDeadline: number
  budget: StepBudget
  /** Every step is followed by a new pass, as a test may ask. */
  yieldsAlways: boolean
  onProgress(): void
  /** The run has written to its stream. */
  onChunk?(state: RunState): void
  /** A job has steps to save. */
  onSave(): void
  /** A run's deadline has come forward. */
  onDeadline(at: number): void
}

export interface RunFacts {
  key: string
  task: string
  attempt: number
  attempts: number
  redelivered: boolean
  timeout: number
  dueAt: number
  slot?: number
}

export type Parking = Pick<Ending, 'reason' | 'retry' | 'save' | 'needs'> & PassReport

export type AbortCause = 'timeout' | 'cancel' | 'lease'

export function named(name: string, message: string): Error {
  return Object.assign(new Error(message), { name })
}

/** What a task changes through its context, and what its worker changes under it. */
export class RunState {
  readonly facts: RunFacts
  readonly surroundings: Surroundings
  readonly startedAt: number
  deadline: number
  /** A test's context has none. */
  claim: Claim | undefined
  args: unknown
  aborted: { cause: AbortCause; reason: Error } | undefined
  progress: JobProgress | undefined
  hasNewProgress = false
  /** The task is going over what an earlier pass did. */
  isReplaying = false
  /** Set once its steps have stopped it, to go on in a later pass. */
  parking: Parking | undefined
  /** Whether an undo pass has run its undos. Middleware must not take that for the job's success. */
  isUndone = false
  /** Its calls of `ctx.sleep` that are under way. */
  sleepers = 0
  /** Its calls of `ctx.use` and `ctx.sleep` outside steps that are under way, and may lead to a step. */
  contextWaits = 0
  onContextWaitEnded: (() => void) | undefined
  /** Whether an error would be the same on any further attempt. */
  isFinal: ((error: unknown) => boolean) | undefined
  repeat: Repeat | undefined
  dependencies: Dependencies | undefined
  logs: RecentLogs | undefined
  output: Output | undefined
  /** What logs may show of the arguments. */
  loggedArgs: (() => Record<string, unknown> | undefined) | undefined
  #controller: AbortController | undefined
  #release: (() => void) | undefined
  #hasEnded = false
  /** When the time that the deadline bounds began. */
  #timedFrom: number
  /** When the first of its running steps times out. A test's clock is held no longer. */
  #stepDeadline = Infinity

  constructor(facts: RunFacts, surroundings: Surroundings) {
    this.facts = facts
    this.surroundings = surroundings
    this.startedAt = surroundings.clock.now()
    this.#timedFrom = this.startedAt
    this.deadline = this.startedAt + facts.timeout
  }

  get hasEnded(): boolean {
    return this.#hasEnded
  }

  /** The step that the caller is in, if it is one of this run's. */
  get attempt(): StepAttempt | undefined {
    const attempt = currentAttempt.value
    return attempt?.state === this ? attempt : undefined
  }

  moveDeadline(deadline: number, stepDeadline: number): void {
    if (this.aborted || this.#hasEnded) return
    this.deadline = deadline
    this.#timedFrom = this.surroundings.clock.now()
    this.#stepDeadline = stepDeadline
    this.surroundings.onDeadline(deadline)
    if (this.#release) this.setBusy(true)
  }

  /** Keeps a pass from parking until `work` is over. */
  stayFor<T>(work: Promise<T>): Promise<T> {
    if (this.attempt) return work
    this.contextWaits++
    return work.finally(() => {
      this.contextWaits--
      this.onContextWaitEnded?.()
    })
  }

  /** The task waits for the worker, and a test's clock may move. */
  pause(): void {
    this.setBusy(false)
  }

  resume(): void {
    if (this.sleepers === 0) this.setBusy(true)
  }

  /** Made on first use, since it costs more than a small job does. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.aborted) this.#controller.abort(this.aborted.reason)
    return this.#controller.signal
  }

  /** The first cause stands, so a cancellation is never reported as a timeout. */
  abort(cause: AbortCause): void {
    if (this.aborted) return
    const reasons = {
      cancel: () => new JobCancelledError(this.facts.key),
      timeout: () =>
        named(
          'TimeoutError',
          `The run took longer than its timeout of ${formatDuration(this.deadline - this.#timedFrom)}.`,
        ),
      lease: () =>
        named(
          'LeaseLostError',
          'The worker could not renew its lease, so another may run this job.',
        ),
    }
    this.aborted = { cause, reason: reasons[cause]() }
    this.#controller?.abort(this.aborted.reason)
  }

  /** Whether it was stopped for a reason that takes the job out of this worker's hands. */
  get isLost(): boolean {
    return this.aborted !== undefined && this.aborted.cause !== 'timeout'
  }

  /** After a timeout, what the task throws has no say. */
  fateOf(error: unknown): Fate {
    const mayRetry = this.facts.attempt < this.facts.attempts
    if (this.aborted) return { as: mayRetry ? 'retry' : 'failed', error }
    return fateOf(error, mayRetry && !this.isFinal?.(error))
  }

  willRetry(error: unknown): boolean {
    return !this.isLost && this.fateOf(error).as !== 'failed'
  }

  /** Tells a test's clock whether the task is at work, as opposed to waiting for time to pass. */
  setBusy(isBusy: boolean): void {
    const { clock } = this.surroundings
    if (!clock.manual) return
    this.#release?.()
    const left = Math.min(this.deadline, this.#stepDeadline) - clock.now()
    this.#release = isBusy && !this.#hasEnded ? clock.manual.hold(left) : undefined
  }

  end(): void {
    this.#hasEnded = true
    this.setBusy(false)
  }
}
