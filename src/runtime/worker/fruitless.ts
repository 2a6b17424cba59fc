import { TickworkError } from '../../errors.ts'
import { type Clock, pause } from '../../support/clock.ts'

/** A store that works through a backlog of timers or verdicts asks for this many in a row. */
const PAUSE_AFTER = 100
const STOP_CLAIMING_AFTER = 500
const GIVE_UP_AFTER = STOP_CLAIMING_AFTER + 10
const PAUSE = 100

/** Counts a worker's exchanges in a row that record nothing, with no wait between them. */
export class FruitlessExchanges {
  /** Once true, the worker finishes what it holds and leaves the rest to another. */
  isSpent = false
  readonly #clock: Clock
  #count = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  reset(): void {
    this.#count = 0
  }

  /** Counts one more, and returns the pause that must follow it, if any. */
  note(): Promise<void> | undefined {
    if (++this.#count > GIVE_UP_AFTER) {
      throw new TickworkError(
        'redis-error',
        `Redis answered ${GIVE_UP_AFTER} exchanges in a row without progress, so the worker has stopped. Run "tickwork doctor".`,
      )
    }
    this.isSpent ||= this.#count >= STOP_CLAIMING_AFTER
    return this.#count > PAUSE_AFTER ? pause(this.#clock, PAUSE) : undefined
  }
}
