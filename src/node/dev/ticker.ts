// Stands in for the platform's cron, which no local server fires.
import { Alarm } from '../../support/alarm.ts'
import { type Clock, systemClock } from '../../support/clock.ts'

const INTERVAL = 60_000
const RETRY = 1000

export interface TickerOptions {
  /** Resolves when the tick ends. A lingering one ends after the next has begun. */
  tick(signal: AbortSignal): Promise<void>
  /** Called when the reason changes, and not for each repeat of it. */
  onProblem(message: string): void
  /** A tick has lasted, for the first time or after a problem. */
  onTicking?(): void
  signal: AbortSignal
  clock?: Clock
}

/**
 * Fires a tick each minute until `signal`. When one ends early, as it does each time the app
 * reloads, the next follows in a second, so that a delayed job does not wait out the minute.
 */
export async function runTicks(options: TickerOptions): Promise<void> {
  const { signal, clock = systemClock } = options
  const alarm = new Alarm(clock)
  let state: string | undefined
  signal.addEventListener('abort', alarm.ring)
  while (!signal.aborted) {
    const firedAt = clock.now()
    const tick = { nextAt: firedAt + INTERVAL, problem: undefined as string | undefined }
    void options
      .tick(signal)
      .catch((error: Error) => {
        tick.problem = error.message
      })
      .then(() => {
        tick.nextAt = Math.min(tick.nextAt, clock.now() + RETRY)
        alarm.ring()
      })
    const sleepUntil = async (time: () => number) => {
      while (!signal.aborted && clock.now() < time()) await alarm.sleepUntil(time())
    }
    const report = () => {
      const next = tick.problem ?? 'ticking'
      if (signal.aborted || next === state) return
      state = next
      if (tick.problem) options.onProblem(tick.problem)
      else options.onTicking?.()
    }
    await sleepUntil(() => Math.min(firedAt + 2 * RETRY, tick.nextAt))
    report()
    await sleepUntil(() => tick.nextAt)
  }
}
