import type { Host } from '../host/host.ts'
import type { Waker } from '../store/wake-ups.ts'
import type { Logger } from '../types/logger.ts'

/** The host's wake-ups, as the store asks for them. A refusal is logged once, until one succeeds again. */
export function wakerOf(host: () => Host | undefined, log: () => Logger): Waker {
  let hasWarned = false
  return {
    isOn: () => host()?.wakeUp !== undefined && (host()?.wakesUp?.() ?? true),
    async ask(at) {
      await host()?.wakeUp?.(at)
      hasWarned = false
    },
    onRefused(error) {
      if (hasWarned) return
      hasWarned = true
      log().warn('a wake-up was refused, so jobs may wait for the next tick', { error })
    },
  }
}
