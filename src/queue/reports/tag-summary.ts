// What the queue holds under one tag: the counts, and the limits that its jobs meet.
import type { Engine } from '../../engine/engine.ts'
import { storedKey } from '../../store/keys.ts'
import { items, type JobView, type ListCursor, type Position } from '../../store/protocol.ts'
import type { JobState } from '../../types/job.ts'
import type { Bucket } from '../../types/operations.ts'
import { JOB_STATES, MAX_SCAN } from '../list.ts'
import { MAX_READS_PER_PAGE } from '../paging.ts'
import { hasEnded, readViews, toStatus } from '../status.ts'
import { bucketsOfJob } from './job-buckets.ts'

export interface TagSummary {
  counts: Record<JobState | 'dead' | 'schedules' | 'inOrder', number>
  /** It counts up to 5,000 jobs and 2,500 dead letters, and there are more. */
  isPartial: boolean
  /** Those that one job of each task meets, for up to 10 tasks. */
  buckets: (Bucket & { task: string })[]
}

const LETTERS_PER_READ = 250
const MAX_TASKS = 10

async function readJobs(engine: Engine, tag: string) {
  const states = Object.fromEntries(JOB_STATES.map((state) => [state, true as const]))
  const jobs = new Map<string, JobView>()
  let cursor: ListCursor | undefined
  for (let reads = 0; reads < MAX_READS_PER_PAGE; reads++) {
    const page = { cursor, limit: MAX_SCAN, scan: MAX_SCAN }
    const reply = await engine.store.list({ states, tag, ...page, fields: [] })
    for (const view of items(reply.jobs)) jobs.set(view.key, view)
    cursor = reply.cursor
    if (!cursor) break
  }
  return { jobs: [...jobs.values()], hasMore: cursor !== undefined }
}

async function countLetters(engine: Engine, tag: string) {
  let letters = 0
  let position: Position | undefined
  for (let reads = 0; reads < MAX_READS_PER_PAGE; reads++) {
    const page = { position, limit: LETTERS_PER_READ }
    const reply = await engine.store.listLetters({ tag, ...page, fields: [] })
    letters += items(reply.letters).length
    position = reply.position
    if (!position) break
  }
  return { letters, hasMore: position !== undefined }
}

/** A job that waits is the best witness of its task's limits. */
async function bucketsOf(engine: Engine, jobs: JobView[]): Promise<TagSummary['buckets']> {
  const limited = jobs.filter(({ task }) =>
    engine.tasks.byName.get(task)?.limits.stored.some(({ keyed }) => keyed),
  )
  const endedFirst = limited.toSorted((a, b) => Number(hasEnded(b)) - Number(hasEnded(a)))
  const keys = [...new Map(endedFirst.map(({ task, key }) => [task, key])).values()]
  const buckets: TagSummary['buckets'] = []
  for (const view of (await readViews(engine, keys.slice(0, MAX_TASKS), ['args'])).values()) {
    for (const bucket of await bucketsOfJob(engine, toStatus(view)))
      if (bucket.value !== null) buckets.push({ ...bucket, task: view.task })
  }
  return buckets
}

export async function summariseTag(engine: Engine, given: string): Promise<TagSummary> {
  const tag = storedKey(given, 'tag')
  const [{ jobs, ...found }, { letters, hasMore }] = await Promise.all([
    readJobs(engine, tag),
    countLetters(engine, tag),
  ])
  const count = (isCounted: (job: JobView) => unknown) => jobs.filter(isCounted).length
  const byState = JOB_STATES.map((state) => [state, count((job) => job.state === state)])
  return {
    counts: {
      ...(Object.fromEntries(byState) as Record<JobState, number>),
      dead: letters,
      schedules: count((job) => job.schedule && !hasEnded(job)),
      inOrder: count((job) => job.reason === 'order'),
    },
    isPartial: found.hasMore || hasMore,
    buckets: await bucketsOf(engine, jobs),
  }
}
