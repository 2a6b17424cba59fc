/** Two clocks drift by far less than a round trip in this time. */
const MAX_AGE = 30_000
const MAX_ROUND_TRIP = 1000
/** Past this, the process was frozen or its clock was set, and neither clock can be believed. */
const MAX_DISAGREEMENT = 50

export interface Instant {
  wall: number
  steady: number
}

export const instant = (): Instant => ({ wall: Date.now(), steady: performance.now() })

/** Redis's time as this process last heard it, which can spare a call the billed TIME command. */
export class RedisTime {
  #last: (Instant & { redis: number; roundTrip: number }) | undefined

  /** Redis read `redis` from its clock during a request that was sent at `sent` and is just back. */
  note(redis: number, sent: Instant): void {
    const now = instant()
    const roundTrip = Math.ceil(now.steady - sent.steady)
    this.#last = roundTrip > MAX_ROUND_TRIP ? undefined : { ...now, redis, roundTrip }
  }

  /** The process's clocks may have stood still since it last heard. */
  forget(): void {
    this.#last = undefined
  }

  /** An `estimate` that is not ahead of Redis's time, and at most `lag` behind it. */
  read(): { estimate: number; lag: number } | undefined {
    const last = this.#last
    if (!last) return undefined
    const now = instant()
    const age = now.steady - last.steady
    if (age < 0 || age > MAX_AGE || Math.abs(now.wall - last.wall - age) > MAX_DISAGREEMENT)
      return undefined
    return { estimate: last.redis + Math.floor(age), lag: last.roundTrip + 2 }
  }
}
