// Keeps a loop from asking Redis without end when the answers get it nowhere.
import { TickworkError } from '../errors.ts'
import { type Clock, pause } from './clock.ts'

/** The pauses before each further request from one place. A single repeat is ordinary, and has none. */
const PAUSES = [0, 50, 200, 800]

export class LoopGuard {
  readonly #clock: Clock
  readonly #doing: string
  readonly #repeats = new Map<string, number>()

  /** `doing` completes "Redis made no progress with", as "clearing jobs" does. */
  constructor(clock: Clock, doing: string) {
    this.#clock = clock
    this.#doing = doing
  }

  /**
   * Await it before each further request, with whatever shows how far the loop has come: a cursor,
   * a count or a revision. It pauses at a place where the loop has been before, and in the end
   * throws. A cycle of several places counts too.
   */
  async reached(place: unknown): Promise<void> {
    // Redis's Lua gives an object's fields in no fixed order.
    const name = JSON.stringify([place], (_, value) =>
      value?.constructor === Object ? Object.entries(value).sort() : value,
    )
    const repeats = this.#repeats.get(name) ?? 0
    this.#repeats.set(name, repeats + 1)
    if (repeats > PAUSES.length) {
      throw new TickworkError(
        'redis-error',
        `Redis made no progress with ${this.#doing}: it gave the same answer ${repeats + 1} times. What was done before that is kept. Try again; if it lasts, run "tickwork doctor", and check that nothing on the way to Redis caches replies.`,
      )
    }
    const wait = PAUSES[repeats - 1]
    if (wait) await pause(this.#clock, wait)
  }
}
