import type { Engine } from '../engine/engine.ts'
import { items } from '../store/protocol.ts'
import { checkChoice, checkOptions } from '../support/check.ts'
import type { JobStatus } from '../types/job.ts'
import type { JobPage, ListOptions } from '../types/operations.ts'
import { MAX_READS_PER_PAGE, PAGE_OPTIONS, parsePage, writeCursor } from './paging.ts'
import { STATUS_FIELDS, toStatus } from './status.ts'
import { loadSteps } from './step-status.ts'

export const JOB_STATES = [
  'scheduled',
  'queued',
  'running',
  'completed',
  'failed',
  'cancelled',
] as const

/** The index entries that one script looks at. */
export const MAX_SCAN = 500

export async function list(engine: Engine, options: ListOptions = {}): Promise<JobPage> {
  checkOptions('options', options, ['state', ...PAGE_OPTIONS])
  const page = parsePage(options)
  const state =
    options.state === undefined
      ? undefined
      : checkChoice('state', options.state, [...JOB_STATES, 'held'])
  const wanted = state === undefined ? JOB_STATES : [state === 'held' ? 'queued' : state]
  const states = Object.fromEntries(wanted.map((it) => [it, true as const]))

  const jobs: JobStatus[] = []
  let { cursor } = page
  for (let reads = 0; reads < MAX_READS_PER_PAGE && jobs.length < page.limit; reads++) {
    const limit = page.limit - jobs.length
    // The first read supposes that most entries match. If it comes back short, they do not.
    const scan = reads === 0 ? Math.min(limit + 1, MAX_SCAN) : MAX_SCAN
    const reply = await engine.store.list({
      states,
      task: page.task,
      tag: page.tag,
      cursor,
      limit,
      scan,
      fields: STATUS_FIELDS,
      newest: page.newest,
      heldOnly: state === 'held',
    })
    await loadSteps(engine, items(reply.jobs))
    jobs.push(...items(reply.jobs).map(toStatus))
    cursor = reply.cursor
    if (!cursor) break
  }
  return { jobs, cursor: writeCursor(cursor) }
}
