import { systemClock } from '../../support/clock.ts'
import type { RunState } from '../context/state.ts'

/** For code that is known to be on its way to a step. */
export const LONG_WAIT = 2000

/**
 * A pass's waits for the task's own code to get somewhere. That code awaits real timers and I/O, so
 * these waits are in real time, and a test's clock stands still for them.
 */
export class Patience {
  readonly #state: RunState
  readonly #onOver: () => void
  readonly #over = new Set<string>()
  #current: { purpose: string; stop(): void } | undefined

  constructor(state: RunState, onOver: () => void) {
    this.#state = state
    this.#onOver = onOver
  }

  /** Whether to go on waiting for a step to be called. The `ms` begin once `ctx` has no wait under way. */
  waits(purpose: string, ms: number): boolean {
    if (this.#state.contextWaits === 0 || this.#over.has(purpose)) return this.lasts(purpose, ms)
    this.stop()
    return true
  }

  /** Whether less than `ms` have passed since the first of the calls in a row with this `purpose`. */
  lasts(purpose: string, ms: number): boolean {
    if (this.#over.has(purpose)) return false
    if (this.#current?.purpose === purpose) return true
    this.stop()
    const { clock } = this.#state.surroundings
    const length = Math.min(ms, (this.#state.deadline - clock.now()) / 2)
    if (length < 1) return false
    const { promise, resolve } = Promise.withResolvers<void>()
    void clock.manual?.track(promise)
    const cancel = systemClock.after(length, () => {
      this.#over.add(purpose)
      this.stop()
      this.#onOver()
    })
    this.#current = {
      purpose,
      stop() {
        cancel()
        resolve()
      },
    }
    return true
  }

  stop(): void {
    this.#current?.stop()
    this.#current = undefined
  }
}
