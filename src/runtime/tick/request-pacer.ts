import type { Meter } from '../../store/connection.ts'

/** The part of a lingering tick's subrequests that is released evenly over its time. */
const PACED_FRACTION = 0.6
/** A look, and one worker. */
const WAKE_COST = 2

/** Makes a tick's subrequests last as long as it lingers. The rest it may spend at once. */
export class RequestPacer {
  readonly #meter: Meter
  readonly #endsAt: number
  /** Requests held back for each millisecond still to go. */
  readonly #rate: number
  /** The subrequests that it has no CPU time to make. */
  readonly #unusable: number

  /** The tick makes `most` requests at the most. */
  constructor(meter: Meter, startsAt: number, endsAt: number, most: number) {
    const period = endsAt - startsAt
    this.#unusable = Number.isFinite(meter.left) ? Math.max(meter.left - most, 0) : 0
    this.#meter = meter
    this.#endsAt = endsAt
    this.#rate =
      period > 0 && Number.isFinite(this.#left + period)
        ? (this.#left * PACED_FRACTION) / period
        : 0
  }

  get #left(): number {
    return this.#meter.left - this.#unusable
  }

  /** The requests that may be spent at `now`. */
  available(now: number): number {
    const heldBack = this.#rate === 0 ? 0 : this.#rate * Math.max(this.#endsAt - now, 0)
    return Math.floor(this.#left - heldBack + 1e-6)
  }

  /** The time between wakes once only the paced part is left. */
  get interval(): number {
    return this.#rate === 0 ? 0 : WAKE_COST / this.#rate
  }

  /** The earliest time at which the tick can afford to wake; infinite if it never can again. */
  get nextWakeAt(): number {
    const beyond = this.#left - WAKE_COST
    if (beyond < 0) return Infinity
    return this.#rate === 0 ? 0 : Math.ceil(this.#endsAt - beyond / this.#rate)
  }
}
