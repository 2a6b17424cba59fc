type Cancel = () => void

/** All of the library's waiting and timekeeping, so that tests can move it. */
export interface Clock {
  now(): number
  /** Calls back after `ms`, which may be infinite. */
  after(ms: number, callback: () => void): Cancel
  /** The same for a short wait that only lets other work catch up, and that no test should have to move. */
  shortly(ms: number, callback: () => void): Cancel
  /** Present on a clock that tests move, whose time then overrides Redis's. */
  readonly manual?: {
    /** Keeps the clock still while Redis answers. */
    track<T>(request: Promise<T>): Promise<T>
    /** Keeps the clock still while a task is busy, for at most `ms` of real time. */
    hold(ms: number): Cancel
  }
}

/** A longer delay makes `setTimeout` fire at once. */
const MAX_TIMEOUT = 2 ** 31 - 1

function after(ms: number, callback: () => void): Cancel {
  let timer: ReturnType<typeof setTimeout>
  const wait = (left: number) => {
    timer =
      left > MAX_TIMEOUT
        ? setTimeout(() => wait(left - MAX_TIMEOUT), MAX_TIMEOUT)
        : setTimeout(callback, Math.max(left, 0))
  }
  // workerd drops a fraction, and its clock moves only by what was waited: 0.5 would never pass.
  wait(Math.ceil(ms))
  return () => clearTimeout(timer)
}

export const systemClock: Clock = { now: () => Date.now(), after, shortly: after }

/** Resolves when `work` settles, or after a short wait of `ms`, whichever is first. */
export function atMost(clock: Clock, ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.shortly(ms, resolve)
    const done = () => {
      cancel()
      resolve()
    }
    work.then(done, done)
  })
}

export function pause(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.shortly(ms, resolve))
}
