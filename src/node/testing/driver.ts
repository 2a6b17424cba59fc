import { Engine } from '../../engine/engine.ts'
import { LOST } from '../../runtime/tick/report.ts'
import { items } from '../../store/protocol.ts'
import type { Queue } from '../../types/queue.ts'
import type { ManualClock } from './manual-clock.ts'

/** Plays the cron and the workers for a test: runs what is due, then moves to what is due next. */
export class Driver {
  readonly #queue: Queue
  readonly #clock: ManualClock
  readonly #ticks = new Set<Promise<unknown>>()
  #failure: { error: unknown } | undefined

  constructor(queue: Queue, clock: ManualClock) {
    this.#queue = queue
    this.#clock = clock
  }

  /** Whether a job that it started is still running. */
  get isBusy(): boolean {
    return this.#ticks.size > 0
  }

  /** Runs all that is due now, and returns when the store next has something due. */
  async runDue(): Promise<number> {
    // Not awaited, because a task may be asleep until the clock moves.
    const tick = this.#queue
      .dispatch({ concurrency: 100 })
      .then(({ errors }) => errors.find((message) => !message.startsWith(LOST)))
      .then((message) => message && Promise.reject(new Error(message)))
      .catch((error) => {
        this.#failure ??= { error }
      })
      .finally(() => this.#ticks.delete(tick))
    this.#ticks.add(tick)
    await this.#clock.untilIdle(true)
    const failure = this.#failure
    this.#failure = undefined
    if (failure) throw failure.error

    const { nextAt = Infinity, workers } = await Engine.of(this.#queue).store.tick({ sweep: false })
    return Math.min(nextAt, ...items(workers).map(({ leaseUntil }) => leaseUntil))
  }

  /** Moves to `time`, or to an earlier timer of a running job's, and lets that take effect. */
  async stepTowards(time: number): Promise<void> {
    this.#clock.jumpTo(Math.min(time, this.#clock.nextTimerAt))
    await this.#clock.untilIdle(true)
  }
}
