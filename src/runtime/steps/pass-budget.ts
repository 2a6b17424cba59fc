import type { Ending } from '../../store/worker-protocol.ts'
import type { Clock } from '../../support/clock.ts'
import { MINUTE } from '../../support/time.ts'
import { logOf } from '../context/log.ts'
import type { Claim, RunState, StepAttempt, StepBudget } from '../context/state.ts'

/** The run's own deadline stays this far behind its steps', which time out first. */
const BEHIND_STEPS = 1000
/** Ample for one part of a step's children to be written. */
const PART_TIME = 5000

/** A pass's part of its invocation's time and subrequests. What would not fit makes the job yield. */
export class PassBudget {
  yielding: Pick<Ending, 'reason' | 'retry'> | undefined
  /** The attempts under way, each with the time at which it times out. */
  readonly attempts = new Set<StepAttempt>()
  readonly #claim: Claim
  readonly #state: RunState
  readonly #clock: Clock
  readonly #invocation: StepBudget
  /** The task's subrequests, which its claim set aside. */
  #credit: number
  /** A claim leaves room for one piece of work, so every pass gets somewhere. */
  #hasSaved = false
  /** A save may only have asked about a wait. A pass that yielded after that would come back to do the same. */
  #hasAdvanced = false
  /** Redis's clock, less the worker's. */
  #offset: number

  constructor(claim: Claim, state: RunState) {
    this.#claim = claim
    this.#state = state
    this.#clock = state.surroundings.clock
    this.#invocation = state.surroundings.budget
    this.#credit = claim.task.subrequests
    this.#offset = claim.claimedAt - state.startedAt
  }

  /** By Redis's clock, and never ahead of it. */
  get now(): number {
    return this.#clock.now() + this.#offset
  }

  noteSaved(now: number, hasAdvanced: boolean): void {
    this.#hasAdvanced ||= hasAdvanced
    this.#hasSaved = true
    this.#offset = now - this.#clock.now()
  }

  /** Whether there is a request for a save or a read. */
  takeRequest(): boolean {
    return this.#invocation.hasRequests(this.#hasSaved ? 1 : -2) || this.#yield()
  }

  /** Whether there is a request, and the time, for one more part of a step's children. */
  takePart(): boolean {
    const time = Math.min(this.#claim.task.timeout, PART_TIME)
    if (this.#hasSaved && !this.#invocation.hasTime(time)) return this.#yield()
    return this.takeRequest()
  }

  /** Whether there is time for the code that follows a step, whose timeout then starts afresh. */
  takeStretch(): boolean {
    if (this.#hasAdvanced) {
      if (this.#state.surroundings.yieldsAlways) return this.#yield(false)
      if (!this.#invocation.hasTime(this.#claim.task.timeout)) return this.#yield()
    }
    // The first stretch after a question is the one that the claim left room for.
    this.#hasAdvanced ||= this.#hasSaved
    this.moveDeadline()
    return true
  }

  /** Whether an attempt of the step `name` fits. If so, its subrequests are set aside. */
  takeAttempt(name: string, needs: { timeout: number; subrequests: number }): boolean {
    const invocation = this.#invocation
    const requests = Math.max(needs.subrequests - this.#credit, 0)
    const isPaidFor = !this.#hasSaved && requests === 0 && needs.timeout <= this.#claim.task.timeout
    if (isPaidFor || (invocation.hasTime(needs.timeout) && invocation.hasRequests(requests + 1))) {
      this.#credit -= needs.subrequests - requests
      invocation.spendRequests(requests)
      return true
    }
    if (invocation.couldFit(needs)) return this.#yield()
    logOf(this.#state).warn(
      "a step does not fit this invocation, and waits for a larger one; lower the step's timeout or subrequests",
      { step: name, timeout: needs.timeout, subrequests: needs.subrequests },
    )
    // A tick has the most room as it begins, on the minute.
    const at = (Math.floor(this.now / MINUTE) + 1) * MINUTE
    this.yielding = { reason: 'step-too-long', retry: { at } }
    return false
  }

  /** Gives the run until its last attempt times out or, with none, one more stretch. */
  moveDeadline(): void {
    const { latestDeadline } = this.#state.surroundings
    let deadline = Math.min(
      this.#clock.now() + this.#claim.task.timeout,
      latestDeadline + BEHIND_STEPS,
    )
    let nextTimeout = Infinity
    for (const attempt of this.attempts) {
      deadline = Math.max(deadline, attempt.deadline + BEHIND_STEPS)
      if (attempt.timedOutAt === undefined) nextTimeout = Math.min(nextTimeout, attempt.deadline)
    }
    this.#state.moveDeadline(deadline, nextTimeout)
  }

  /**
   * Called at the run's deadline. A stall can pass that and a step's at once, so the run is kept
   * behind the moment at which the step is seen to time out. Returns whether it has more time.
   */
  outlastSteps(): boolean {
    const state = this.#state
    const now = this.#clock.now()
    for (const { timedOutAt = now } of this.attempts)
      state.deadline = Math.max(state.deadline, timedOutAt + BEHIND_STEPS)
    if (state.deadline <= now) return false
    state.surroundings.onDeadline(state.deadline)
    return true
  }

  /** Called at the run's deadline, if the pass is waiting for the store. Returns whether it has more time. */
  excuseOwnWork(): boolean {
    if (this.attempts.size > 0) return false
    this.moveDeadline()
    return this.#state.deadline > this.#clock.now()
  }

  /** The worker claims no more, or it would take the job straight back. */
  #yield(isShort = true): false {
    if (isShort) this.#invocation.close()
    this.yielding ??= { retry: { after: 0 } }
    return false
  }
}
