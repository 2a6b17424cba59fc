import type { Engine } from '../../engine/engine.ts'
import { type ErrorCode, TickworkError } from '../../errors.ts'
import type { Meter } from '../../store/connection.ts'
import type { Expected } from '../../store/store.ts'
import type { Exchange, ExchangeReply } from '../../store/worker-protocol.ts'

const FIRST_RETRY = 500
const LAST_RETRY = 5000
/** Redis is there, and will not take the write. That is no job's fault. */
const REFUSALS: ErrorCode[] = ['redis-full', 'redis-quota', 'redis-too-large', 'redis-auth']

/** A worker's numbered exchanges with the store, each of which renews its lease. */
export class Lease {
  /** When the last exchange that was answered was first sent. */
  renewedAt = 0
  readonly #engine: Engine
  readonly #meter: Meter
  readonly #events: { onExpired(): void; onBlocked(ms: number): void }
  #sequence = 0
  /** Counted from the send, so it is never later than the time that Redis holds. */
  #until = 0
  /** True until a timer has shown that the thread was free halfway through the lease. */
  #mayBeBlocked = false
  #cancelTimers: (() => void)[] = []

  constructor(
    engine: Engine,
    meter: Meter,
    events: { onExpired(): void; onBlocked(ms: number): void },
  ) {
    this.#engine = engine
    this.#meter = meter
    this.#events = events
  }

  get isHeld(): boolean {
    return this.#engine.clock.now() < this.#until
  }

  /** Tells `onBlocked`, once, if the lease has run out while no timer could fire. */
  checkForBlock(): void {
    if (!this.#mayBeBlocked || this.isHeld) return
    this.#mayBeBlocked = false
    this.#events.onBlocked(this.#engine.clock.now() - this.renewedAt)
  }

  /** Sends the same exchange until it is answered, for as long as the lease and the time last. */
  async exchange(input: Exchange, expected: Expected, giveUpAt: number): Promise<ExchangeReply> {
    const { clock, store, log } = this.#engine
    const sentAt = clock.now()
    this.#sequence++
    for (let delay = FIRST_RETRY; ; delay = Math.min(delay * 2, LAST_RETRY)) {
      try {
        const call = { sequence: this.#sequence, isResend: delay > FIRST_RETRY }
        const reply = await store.exchange(input, call, expected)
        this.checkForBlock()
        this.close()
        this.renewedAt = sentAt
        this.#until = sentAt + input.lease
        if (!reply.left) this.#watch()
        return reply
      } catch (error) {
        const isRefused = error instanceof TickworkError && REFUSALS.includes(error.code)
        if (isRefused && this.#sequence > 1) store.noteRefused(input.worker)
        // Such as Cloudflare's "Too many subrequests", which no resend gets past.
        if (error instanceof TickworkError && error.code === 'setup') throw error
        if (clock.now() + delay >= Math.min(this.#until, giveUpAt) || this.#meter.left <= 0)
          throw error
        log.warn('the worker could not reach Redis, and will try again', {
          worker: input.worker,
          error,
        })
        await new Promise<void>((resolve) => clock.after(delay, resolve))
      }
    }
  }

  close(): void {
    this.#mayBeBlocked = false
    for (const cancel of this.#cancelTimers.splice(0)) cancel()
  }

  #watch(): void {
    const { clock } = this.#engine
    this.#mayBeBlocked = this.isHeld
    const left = this.#until - clock.now()
    const halfway = clock.after(left / 2, () => {
      this.checkForBlock()
      this.#mayBeBlocked = false
    })
    this.#cancelTimers = [halfway, clock.after(left, this.#events.onExpired)]
  }
}
