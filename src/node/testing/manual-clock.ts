import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Clock } from '../../support/clock.ts'

interface Timer {
  at: number
  callback(): void
}

/** Short waits take this long in real time, which is enough for other work to catch up. */
const SHORT_WAIT = 2
/** A request that takes longer is taken to hang, and no longer keeps the clock still. */
const REQUEST_PATIENCE = 2000

/** A clock that stands still until it is moved. */
export class ManualClock implements Clock {
  #now: number
  readonly #timers = new Set<Timer>()
  readonly #library = new Set<Promise<void>>()
  readonly #tasks = new Set<Promise<void>>()

  constructor(now: number) {
    this.#now = now
  }

  readonly manual = {
    track: <T>(request: Promise<T>): Promise<T> =>
      request.finally(hold(this.#library, REQUEST_PATIENCE)),
    hold: (ms: number): (() => void) => hold(this.#tasks, ms),
  }

  now(): number {
    return this.#now
  }

  after(ms: number, callback: () => void): () => void {
    if (ms <= 0) return this.shortly(0, callback)
    const timer = { at: this.#now + Math.ceil(ms), callback }
    this.#timers.add(timer)
    return () => void this.#timers.delete(timer)
  }

  shortly(ms: number, callback: () => void): () => void {
    const release = hold(this.#library, REQUEST_PATIENCE)
    const timer = setTimeout(
      () => {
        callback()
        release()
      },
      ms >= 1000 ? ms : Math.min(ms, SHORT_WAIT),
    )
    return () => {
      clearTimeout(timer)
      release()
    }
  }

  get nextTimerAt(): number {
    let next = Infinity
    for (const { at } of this.#timers) next = Math.min(next, at)
    return next
  }

  /** Resolves once the library, and with `tasks` every running task, waits only for time to pass. */
  async untilIdle(tasks: boolean): Promise<void> {
    for (let quietTurns = 0; quietTurns < 2; ) {
      await nextTurn()
      const busy = [...this.#library, ...(tasks ? this.#tasks : [])]
      quietTurns = busy.length === 0 ? quietTurns + 1 : 0
      if (busy.length > 0) await Promise.race(busy)
    }
  }

  /** Sets the time, then fires the timers that it has passed, in order. */
  jumpTo(time: number): void {
    this.#now = Math.max(time, this.#now)
    const due = [...this.#timers].filter(({ at }) => at <= this.#now).sort((a, b) => a.at - b.at)
    for (const timer of due) if (this.#timers.delete(timer)) timer.callback()
  }
}

function hold(holds: Set<Promise<void>>, ms: number): () => void {
  const { promise, resolve } = Promise.withResolvers<void>()
  const release = () => {
    clearTimeout(timer)
    holds.delete(promise)
    resolve()
  }
  const timer = setTimeout(release, Math.min(Math.max(ms, 0), 2 ** 31 - 1))
  holds.add(promise)
  return release
}
