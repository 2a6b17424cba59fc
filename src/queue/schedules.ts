// Every recurring job, in pages. The store lists the first 500, and the rest are found among the
// jobs that have not ended.
import type { Engine } from '../engine/engine.ts'
import { items } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import type { PageOptions, SchedulePage, Snapshot } from '../types/operations.ts'
import { MAX_SCAN } from './list.ts'
import { MAX_READS_PER_PAGE, parsePage, writeCursor } from './paging.ts'
import { readQueue, schedulesOf } from './snapshot.ts'

/** With the snapshot that was read for it. */
export async function readSchedules(
  engine: Engine,
  options: Pick<PageOptions, 'cursor'> = {},
): Promise<SchedulePage & { snapshot: Snapshot }> {
  checkOptions('options', options, ['cursor'])
  let { cursor } = parsePage(options)
  const { snapshot } = await readQueue(engine)
  if (!cursor) return { snapshot, schedules: snapshot.schedules, cursor: snapshot.schedulesCursor }

  const seen = new Set(snapshot.schedules.map(({ key }) => key))
  const schedules: SchedulePage['schedules'] = []
  for (
    let reads = 0;
    cursor && reads < MAX_READS_PER_PAGE && schedules.length < MAX_SCAN;
    reads++
  ) {
    const reply = await engine.store.list({
      states: { scheduled: true, queued: true, running: true },
      cursor,
      limit: MAX_SCAN,
      scan: MAX_SCAN,
      fields: [],
    })
    for (const found of schedulesOf(items(reply.jobs))) {
      if (!seen.has(found.key)) schedules.push(found)
      seen.add(found.key)
    }
    cursor = reply.cursor
  }
  return { snapshot, schedules, cursor: writeCursor(cursor) }
}

export async function listSchedules(
  engine: Engine,
  options?: Pick<PageOptions, 'cursor'>,
): Promise<SchedulePage> {
  const { schedules, cursor } = await readSchedules(engine, options)
  return { schedules, cursor }
}
