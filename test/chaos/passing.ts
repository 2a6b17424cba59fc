import { setTimeout as sleep } from 'node:timers/promises'

/** Every fault here passes by itself, so an error that says otherwise ends the run. */
export function unlessPassing(error: { code?: string }): undefined {
  if (error.code !== 'redis-unavailable' && error.code !== 'redis-full') throw error
}

/** For the calls that are safe to make again. */
export async function untilAnswered<T>(call: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await call()
    } catch (error) {
      unlessPassing(error)
      await sleep(100)
    }
  }
}
