import type { Engine } from '../engine/engine.ts'
import { items, type Reply } from '../store/protocol.ts'
import { intervalOf, nextSlot, readSchedule } from '../tasks/schedule.ts'

/**
 * Works out the next time of the recurring jobs that `reply` says lack one. A failure is only
 * logged: the call that came before has succeeded, and the next tick plans whatever is left.
 */
export async function planSchedules(engine: Engine, reply: Reply, maxRequests = 10): Promise<void> {
  let requests = items(reply.unplanned)
  try {
    for (let sent = 0; requests.length > 0 && sent < maxRequests; sent++) {
      const plans = requests.map(({ key, id, schedule, slot, after, moved }) => {
        const readable = readSchedule(schedule)
        const at = readable && nextSlot(readable, slot, after, moved)
        return { key, id, schedule, at, every: intervalOf(readable) }
      })
      requests = items((await engine.store.plan({ plans })).unplanned)
    }
  } catch (error) {
    engine.log.warn('could not plan a schedule; the next tick will', { error })
  }
}
