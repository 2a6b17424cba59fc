import { sequenceOf } from '../../store/exchange.ts'
import type { Clock } from '../../support/clock.ts'
import type { Claim } from '../context/state.ts'

/** Endings are gathered for this long while jobs held ready keep the slots busy. */
export const GATHERING_WITH_RESERVE = 40
/** A job that has found no slot by then goes back, for a worker that has one. */
const MAX_WAIT = 1000
/** Two claims' worth, and at most this many for each slot: all wait for a lease if the worker dies. */
const MAX_HELD = 400
const MAX_FOR_EACH_SLOT = 4
/** How much of each average the newest measure makes up. */
const WEIGHT = 0.1

/** The jobs that a worker has claimed and not started, and how many it is worth holding. */
export class Reserve {
  readonly #clock: Clock
  readonly #concurrency: number
  #claims: Claim[] = []
  #next = 0
  /** The length of their arguments. */
  bytes = 0
  /** When each batch arrived, and the position after its last job. */
  #arrivals: { at: number; end: number }[] = []
  #took: number | undefined
  #roundTrip: number | undefined

  constructor(clock: Clock, concurrency: number) {
    this.#clock = clock
    this.#concurrency = concurrency
  }

  get size(): number {
    return this.#claims.length - this.#next
  }

  /** The exchange that brought the job which has waited longest. */
  get oldestSequence(): number | undefined {
    const claim = this.#claims[this.#next]
    return claim && sequenceOf(claim.token)
  }

  /** What the slots will take before the next reply but one. Zero until a run has been timed. */
  get target(): number {
    const most = Math.min(MAX_HELD, this.#concurrency * MAX_FOR_EACH_SLOT)
    return Math.min(this.#startedIn(GATHERING_WITH_RESERVE + 2 * (this.#roundTrip ?? 0)), most)
  }

  /** Whether it would run out during a round trip. */
  get isLow(): boolean {
    return this.size <= Math.min(this.#startedIn(this.#roundTrip ?? 0), this.target / 2)
  }

  /** When the job that has waited longest must go back. */
  get expiresAt(): number {
    const oldest = this.#arrivals.find(({ end }) => end > this.#next)
    return oldest ? oldest.at + MAX_WAIT : Infinity
  }

  noteRun(took: number): void {
    this.#took = this.#took === undefined ? took : this.#took + (took - this.#took) * WEIGHT
  }

  /** The runs so far were no guide to those under way. */
  forgetRuns(): void {
    this.#took = undefined
  }

  noteRoundTrip(ms: number): void {
    this.#roundTrip = Math.max(ms, (this.#roundTrip ?? 0) * (1 - WEIGHT))
  }

  add(claims: Claim[]): void {
    const taken = this.#next
    for (const { job } of claims) this.bytes += job.args.length
    this.#claims = [...this.#claims.slice(taken), ...claims]
    this.#next = 0
    this.#arrivals = this.#arrivals
      .filter(({ end }) => end > taken)
      .map(({ at, end }) => ({ at, end: end - taken }))
    if (claims.length > 0) this.#arrivals.push({ at: this.#clock.now(), end: this.#claims.length })
  }

  take(): Claim | undefined {
    const claim = this.#claims[this.#next]
    if (!claim) return undefined
    this.#next++
    this.bytes -= claim.job.args.length
    return claim
  }

  has(key: string): boolean {
    return this.#claims.some(({ job }, at) => at >= this.#next && job.key === key)
  }

  /** With half as many again, since runs do not end evenly. */
  #startedIn(ms: number): number {
    if (this.#took === undefined) return 0
    return Math.floor((1.5 * this.#concurrency * ms) / Math.max(this.#took, 0.1))
  }
}
