import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { StreamWrite } from '../../store/streams.ts'
import type { Clock } from '../../support/clock.ts'
import type { RunState } from '../context/state.ts'

/**
 * How often chunks are sent, for a reader and for none. A reader's read follows each exchange, and the
 * two cost six commands. The longer is also how soon a cancellation reaches a job that is streaming.
 */
const [WHILE_READ, WHILE_UNREAD] = [325, 950]
/** A run counts as streaming for this long after a chunk. */
const STREAMING_FOR = 10_000
/**
 * Most answers end long before their timeout. So a worker that is short of subrequests does not save them
 * for all of that time, but for this many times as long as it has been streaming.
 */
const FORESIGHT = 3
const MAX_STREAMS = 200

/** The chunks that a worker's runs have written, and when to send them. All of its runs share each exchange. */
export class Outputs {
  /** The runs with unsent chunks by their jobs' keys, those that have waited longest first. */
  readonly #waiting = new Map<string, RunState>()
  readonly #clock: Clock
  readonly #onDue: () => void
  #beganAt = 0
  #sentAt = -Infinity
  #hasReader = false
  #isFull = false

  constructor(clock: Clock, onDue: () => void) {
    this.#clock = clock
    this.#onDue = onDue
  }

  note(state: RunState): void {
    const isFirst = this.#waiting.size === 0
    const isFull = (state.output?.unsentBytes ?? 0) >= MAX_VALUE_BYTES
    if (state.claim) this.#waiting.set(state.claim.job.key, state)
    if (!isFirst && (!isFull || this.#isFull)) return
    this.#isFull ||= isFull
    this.#onDue()
  }

  /** A save or an ending must not overtake the chunks that it keeps. */
  has(key: string): boolean {
    return this.#waiting.has(key)
  }

  /** The run has failed, so its chunks would only be withdrawn. */
  drop(key: string): void {
    this.#waiting.delete(key)
  }

  /**
   * When an exchange is next wanted. `paced` makes an interval as long as the worker's subrequests need,
   * if they are to last for `horizon`, or by default until its runs time out.
   */
  dueAt(exchangedAt: number, paced: (interval: number, horizon?: number) => number): number {
    if (this.#isFull) return exchangedAt + paced(0)
    if (this.#waiting.size > 0) {
      const horizon = FORESIGHT * Math.max(this.#sentAt - this.#beganAt, 0)
      const interval = paced(this.#hasReader ? WHILE_READ : WHILE_UNREAD, horizon)
      return interval === Infinity ? interval : this.#sentAt + interval
    }
    const isStreaming = exchangedAt < this.#sentAt + STREAMING_FOR
    return isStreaming ? exchangedAt + paced(WHILE_UNREAD) : Infinity
  }

  /** Takes those that fit in one request. */
  take(): StreamWrite[] | undefined {
    if (this.#waiting.size === 0) return undefined
    const writes: StreamWrite[] = []
    let room = MAX_VALUE_BYTES
    for (const [key, state] of [...this.#waiting].slice(0, MAX_STREAMS)) {
      const { output, claim } = state
      if (!output || !claim || (writes.length > 0 && output.unsentBytes > room)) continue
      const { segments, bytes } = output.take(room)
      writes.push({ key, token: claim.token, segments, flow: claim.job.flow?.id ?? claim.job.id })
      room -= bytes
      this.#waiting.delete(key)
      if (output.unsent.length > 0) this.#waiting.set(key, state)
    }
    const now = this.#clock.now()
    if (this.#sentAt === -Infinity) this.#beganAt = now
    this.#sentAt = now
    this.#isFull = this.#waiting.size > 0
    return writes
  }

  noteReply(hasReader: boolean): void {
    this.#hasReader = hasReader
  }
}
