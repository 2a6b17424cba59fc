// Asks the platform for the tick that a reply says is needed. See lua/upkeep/wake_ups.lua.
import type { Clock } from '../support/clock.ts'
import type { Reply } from './protocol.ts'

/** What the store reads to work out that time. */
export const FOR_WAKE_UPS = ['lanes', 'workers', 'strikes', 'i:timers', 'i:openings']

export interface Waker {
  isOn(): boolean
  ask(at: Date): Promise<void>
  onRefused(error: unknown): void
}

/** Resolves to false if the wake-up was refused. It never rejects: the call before it has succeeded. */
export async function askToWake(waker: Waker, clock: Clock, reply: Reply): Promise<boolean> {
  if (reply.wakeUpAt === undefined) return true
  try {
    await waker.ask(new Date(clock.now() + Math.max(reply.wakeUpAt - reply.now, 0)))
    return true
  } catch (error) {
    waker.onRefused(error)
    return false
  }
}
