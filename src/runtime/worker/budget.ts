import type { Engine } from '../../engine/engine.ts'
import {
  endingMargin,
  FINAL_REQUESTS,
  fitsInvocation,
  HEARTBEAT_REQUESTS,
  subrequestsOf,
} from '../../host/fit.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { Meter } from '../../store/connection.ts'
import { readLane } from '../../store/exchange.ts'
import type { ClaimRequest } from '../../store/worker-protocol.ts'
import type { Definition } from '../../tasks/task.ts'
import type { StepBudget } from '../context/state.ts'
import { type Limits, runnerOf } from '../options.ts'

/** The arguments that a worker holds at once, which a Worker's 128 MB must have room to decode. */
const MAX_HELD_BYTES = 16 * MAX_VALUE_BYTES
/** Twice the highest concurrency, so that every slot can be lent once. */
const MAX_HELD_JOBS = 2000
/** What a wait for another job takes: an add, a subscription, two reads, and exchanges to lend and end. */
const WAIT_REQUESTS = 6
/** What a lender still needs of those. */
const LENDER_REQUESTS = 4
const MAX_LAST_BEAT = 3_600_000
const PROGRESS_INTERVAL = 1000

export interface Load {
  /** Jobs claimed whose endings are not yet recorded. */
  jobs: number
  /** Those among them whose runs wait for other jobs, and need no slot. */
  lent: number
  /** The tasks of the runs that have waited for other jobs. */
  lendingTasks: ReadonlySet<string>
  /** How many it would hold ready beyond its slots. */
  reserve: number
  bytes: number
  /** How much longer the longest run may last. */
  horizon: number
}

/** A worker's time and subrequests: what it can take on, and still record every ending. */
export class Budget {
  /** No run may last beyond this. */
  readonly latestDeadline: number
  readonly endsAt: number
  readonly #engine: Engine
  readonly #limits: Limits
  readonly #meter: Meter
  readonly #margin: number
  #isClosed = false

  constructor(engine: Engine, limits: Limits, meter: Meter) {
    this.#engine = engine
    this.#limits = limits
    this.#meter = meter
    this.#margin = endingMargin(limits.budget)
    this.endsAt = engine.clock.now() + limits.budget
    this.latestDeadline = this.endsAt - this.#margin
  }

  /** Requests beyond the next exchange, the reserves, and one to record the ending of each of `jobs`. */
  spare(jobs: number): number {
    return this.#meter.left - 1 - FINAL_REQUESTS - HEARTBEAT_REQUESTS - jobs
  }

  /** Whether a job that has just arrived can start. The claim's round trip comes out of the margin. */
  mayStart(task: Pick<Definition, 'timeout'>): boolean {
    return this.#engine.clock.now() + task.timeout <= this.latestDeadline + this.#margin / 2
  }

  /** Whether it lacks the time or the subrequests for `lanes` that a fresh worker could run. */
  isSpent(lanes: string[], { jobs, lent }: Load): boolean {
    const { budget, subrequests, only } = this.#limits
    const spare = this.spare(jobs) - lent
    if (this.#isClosed || spare <= 0) return true
    return lanes.some((lane) => {
      const task = runnerOf(this.#engine, only, readLane(lane).task)
      if (!task || !fitsInvocation(task, budget, subrequests)) return false
      return (
        this.#engine.clock.now() + task.timeout > this.latestDeadline || subrequestsOf(task) > spare
      )
    })
  }

  /** Sets the task's subrequests aside as its job arrives; with -1, returns those of one not started. */
  spend(task: Pick<Definition, 'subrequests'>, jobs = 1): void {
    this.#meter.left -= task.subrequests * jobs
  }

  /** `held` is how many jobs the worker has yet to record. One that `isFinishing` leaves further steps to another. */
  forSteps(worker: { held(): number; isFinishing(): boolean; isKicked: boolean }): StepBudget {
    const { budget, subrequests, signal } = this.#limits
    const { held, isFinishing, isKicked } = worker
    return {
      hasTime: (timeout) => this.mayStart({ timeout }) && !signal?.aborted && !isFinishing(),
      hasRequests: (count) => this.spare(held()) >= count,
      spendRequests: (count) => this.spend({ subrequests: count }),
      // A kick is short by design, and leaves long steps to the tick.
      couldFit: (needs) => isKicked || fitsInvocation(needs, budget, subrequests - 2),
      close: () => {
        this.#isClosed = true
      },
    }
  }

  /** A lent slot may go to another parent, whose wait must be affordable too. */
  #affordableWaits({ jobs, lent }: Load): number {
    if (lent === 0) return Infinity
    return Math.floor((this.spare(jobs) - lent * LENDER_REQUESTS) / WAIT_REQUESTS)
  }

  /**
   * The tasks to claim from. A worker that can afford no further wait must still run the jobs that
   * its lenders wait for, so it leaves out only the lenders' own tasks.
   */
  tasksToClaim(load: Load): string[] | undefined {
    const { only } = this.#limits
    if (this.#affordableWaits(load) > 0) return only
    const names = only ?? [...this.#engine.tasks.byName.keys()]
    return names.filter((name) => !load.lendingTasks.has(name))
  }

  /** What to ask for, or undefined if the worker can take nothing more. */
  claim(load: Load): ClaimRequest | undefined {
    const { concurrency, signal } = this.#limits
    const busy = load.jobs - load.lent
    const isForLenders = this.#affordableWaits(load) <= 0
    const affordable = isForLenders ? load.lent - busy : this.#affordableWaits(load)
    const slots = Math.max(Math.min(concurrency - busy, MAX_HELD_JOBS - load.jobs, affordable), 0)
    const ahead = isForLenders ? 0 : Math.max(load.reserve - Math.max(busy - concurrency, 0), 0)
    // Each lender has yet to read what it waits for.
    const subrequests = Math.min(this.spare(load.jobs) - load.lent, Number.MAX_SAFE_INTEGER)
    const bytes = Math.min(MAX_VALUE_BYTES, MAX_HELD_BYTES - load.bytes)
    const time = Math.min(this.latestDeadline - this.#engine.clock.now(), Number.MAX_SAFE_INTEGER)
    const isOver = time <= 0 || signal?.aborted || this.#isClosed
    if (slots + ahead === 0 || subrequests <= 0 || bytes <= 0 || isOver) return undefined
    return {
      slots,
      ahead: ahead || undefined,
      concurrency,
      subrequests,
      bytes,
      time,
      horizon: load.horizon,
      isLent: load.lent > 0 || undefined,
      partial: this.tasksToClaim(load) && true,
    }
  }

  /**
   * When to send the next heartbeat, and the lease to ask for, if runs may go on for `horizon`.
   * A worker short of requests beats less often and asks for a lease that is longer to match.
   */
  heartbeat(horizon: number): { interval: number; lease: number } {
    const { lease } = this.#engine.settings
    const beats = this.#meter.left - 1 - FINAL_REQUESTS
    // The last must outlast any extension of a timeout.
    const lastReach =
      horizon > 0 ? Math.min(this.latestDeadline - this.#engine.clock.now(), MAX_LAST_BEAT) : 0
    const interval = Math.ceil(
      Math.max(lease / 3, beats > 0 ? horizon / beats : Math.max(horizon, lastReach)),
    )
    return { interval, lease: interval + Math.floor((lease * 2) / 3) }
  }

  /** Progress and chunks may use half of the spare requests over `horizon`. */
  reportInterval(horizon: number, jobs: number, wanted = PROGRESS_INTERVAL): number {
    const spare = this.spare(jobs)
    return spare < 0 ? Infinity : Math.max(wanted, (2 * horizon) / (spare + 1))
  }
}
