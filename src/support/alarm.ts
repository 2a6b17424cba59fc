import type { Clock } from './clock.ts'

/** Lets one loop sleep until a time or until something rings. It checks its own state on waking. */
export class Alarm {
  readonly #clock: Clock
  #wake: (() => void) | undefined

  constructor(clock: Clock) {
    this.#clock = clock
  }

  readonly ring = (): void => {
    this.#wake?.()
  }

  sleepUntil(time: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel =
        time === Infinity ? undefined : this.#clock.after(time - this.#clock.now(), this.ring)
      this.#wake = () => {
        this.#wake = undefined
        cancel?.()
        resolve()
      }
    })
  }
}
