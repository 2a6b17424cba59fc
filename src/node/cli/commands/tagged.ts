// What a tag covers, for the commands that ask before they act on it.
import { Engine } from '../../../engine/engine.ts'
import { JOB_STATES, MAX_SCAN } from '../../../queue/list.ts'
import { hasEnded } from '../../../queue/status.ts'
import { storedKey } from '../../../store/keys.ts'
import { items, type ListCursor } from '../../../store/protocol.ts'
import { LoopGuard } from '../../../support/loop-guard.ts'
import type { Queue } from '../../../types/queue.ts'

export interface TagCounts {
  jobs: number
  /** Those that wait or run. */
  live: number
  recurring: number
}

/** It reads neither arguments nor results. */
export async function countTagged(queue: Queue, given: string): Promise<TagCounts> {
  const { store, clock } = Engine.of(queue)
  const states = Object.fromEntries(JOB_STATES.map((it) => [it, true as const]))
  const query = { states, tag: storedKey(given, 'tag'), limit: MAX_SCAN, scan: MAX_SCAN }
  const counts = { jobs: 0, live: 0, recurring: 0 }
  const guard = new LoopGuard(clock, 'counting jobs')
  let cursor: ListCursor | undefined
  do {
    const reply = await store.list({ ...query, cursor, fields: [] })
    const live = items(reply.jobs).filter((view) => !hasEnded(view))
    counts.jobs += items(reply.jobs).length
    counts.live += live.length
    counts.recurring += live.filter((view) => view.schedule).length
    cursor = reply.cursor
    await guard.reached(cursor)
  } while (cursor)
  return counts
}
