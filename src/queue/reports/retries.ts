// The jobs that wait for a retry. The store keeps them among the scheduled ones, so these look through those.
import type { Engine } from '../../engine/engine.ts'
import { items, type JobView, type ListCursor } from '../../store/protocol.ts'
import { checkInteger } from '../../support/check.ts'
import type { JobPage, PageOptions } from '../../types/operations.ts'
import { MAX_SCAN } from '../list.ts'
import { MAX_READS_PER_PAGE, parsePage, writeCursor } from '../paging.ts'
import { readViews, STATUS_FIELDS, toStatus } from '../status.ts'

export interface RetryCounts {
  tasks: { name: string; retrying: number }[]
  /** Null once every scheduled job has been looked at. Until then, add up the pages. */
  cursor: string | null
}

const MAX_COUNTED = MAX_SCAN * MAX_READS_PER_PAGE

const isRetrying = (view: JobView) => view.reason === 'retry'

/** Without arguments or errors, which only the matches need. */
async function readScheduled(
  engine: Engine,
  query: { task?: string; tag?: string; cursor?: ListCursor; limit: number; scan: number },
) {
  const reply = await engine.store.list({ ...query, states: { scheduled: true }, fields: [] })
  return { views: items(reply.jobs), cursor: reply.cursor }
}

/** The next to be due comes first. */
export async function listRetries(engine: Engine, options: PageOptions): Promise<JobPage> {
  const { task, tag, limit, ...page } = parsePage(options)
  const keys: string[] = []
  let { cursor } = page
  for (let reads = 0; reads < MAX_READS_PER_PAGE && keys.length < limit; reads++) {
    const query = { task, tag, cursor, limit: MAX_SCAN, scan: MAX_SCAN }
    let found = await readScheduled(engine, query)
    const surplus = found.views.filter(isRetrying)[limit - keys.length]
    // Only the store can make a cursor, so it is asked again to stop where the page is full.
    if (surplus) {
      found = await readScheduled(engine, { ...query, limit: found.views.indexOf(surplus) })
    }
    keys.push(...found.views.filter(isRetrying).map(({ key }) => key))
    cursor = found.cursor
    if (!cursor) break
  }
  const views = await readViews(engine, keys, STATUS_FIELDS)
  return { jobs: [...views.values()].filter(isRetrying).map(toStatus), cursor: writeCursor(cursor) }
}

/** Counts among the next `scan` scheduled jobs, in the order in which they are due. */
export async function countRetries(
  engine: Engine,
  { scan = MAX_COUNTED, ...options }: Pick<PageOptions, 'task' | 'cursor'> & { scan?: number },
): Promise<RetryCounts> {
  const { task, ...page } = parsePage(options)
  const counts = new Map<string, number>()
  let { cursor } = page
  for (let left = checkInteger('scan', scan, 1, MAX_COUNTED); left > 0; left -= MAX_SCAN) {
    const limit = Math.min(left, MAX_SCAN)
    const found = await readScheduled(engine, { task, cursor, limit, scan: limit })
    for (const view of found.views.filter(isRetrying)) {
      counts.set(view.task, (counts.get(view.task) ?? 0) + 1)
    }
    cursor = found.cursor
    if (!cursor) break
  }
  const tasks = [...counts].map(([name, retrying]) => ({ name, retrying }))
  return { tasks, cursor: writeCursor(cursor) }
}
