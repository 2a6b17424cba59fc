// The recurring jobs, in pages.
import type { Engine } from '../engine/engine.ts'
import { items } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import type { PageOptions, SchedulePage, Snapshot } from '../types/operations.ts'
import { MAX_SCAN } from './list.ts'
import { MAX_READS_PER_PAGE, parsePage, writeCursor } from './paging.ts'
import { readQueue, schedulesOf } from './snapshot.ts'

type Options = Pick<PageOptions, 'tag' | 'cursor'>

export async function listSchedules(engine: Engine, options: Options = {}): Promise<SchedulePage> {
  checkOptions('options', options, ['tag', 'cursor'])
  let { cursor, tag } = parsePage(options)
  const schedules: SchedulePage['schedules'] = []
  for (let reads = 0; reads < MAX_READS_PER_PAGE && schedules.length < MAX_SCAN; reads++) {
    const reply = await engine.store.list({
      states: { scheduled: true, queued: true, running: true },
      recurring: true,
      tag,
      cursor,
      limit: MAX_SCAN - schedules.length,
      scan: MAX_SCAN + 1,
      fields: [],
    })
    schedules.push(...schedulesOf(items(reply.jobs)))
    cursor = reply.cursor
    if (!cursor) break
  }
  return { schedules, cursor: writeCursor(cursor) }
}

/** With a snapshot, which says what holds each of them up. */
export async function readSchedules(
  engine: Engine,
  options?: Options,
): Promise<SchedulePage & { snapshot: Snapshot }> {
  const page = await listSchedules(engine, options)
  return { ...page, snapshot: (await readQueue(engine)).snapshot }
}
