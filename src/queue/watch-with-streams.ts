// Follows several jobs' statuses and streams together, for a page or a terminal. A stream is read only
// once its job has one, so a job without costs what it does to `watch`.
import type { Engine } from '../engine/engine.ts'
import { storedKey } from '../store/keys.ts'
import type { JobView } from '../store/protocol.ts'
import { readCursor, type StreamFound } from '../store/streams.ts'
import type { JobStatus, StreamEvent, WaitOptions } from '../types/job.ts'
import { signatureOf } from './follow.ts'
import { type Findings, poll, type Reader, type Round } from './polling.ts'
import { hasEnded, STATUS_FIELDS, toFullStatus } from './status.ts'
import { advance, type Reading, readOn } from './streams.ts'

/** What has happened to the job at `index` of those that are watched. */
export interface JobNews {
  index: number
  /** Of the job that wrote `events`, or null if there is none. */
  status: JobStatus | null
  /** Whether to pass that on. The status of a job that has ended waits until its last chunk. */
  hasChanged: boolean
  events: StreamEvent[]
  isLast: boolean
}

interface WatchOptions extends WaitOptions, Pick<Reader<JobNews>, 'isSpent'> {
  /** Leaves them out of the statuses, which spares a request for each job that has many. */
  withoutSteps?: boolean
}

interface Watching extends Reading {
  index: number
  view?: JobView | undefined
  status: JobStatus | null
  /** That of the last status which was passed on. */
  signature?: string
  isLast?: boolean
}

const hasStream = ({ view, place }: Watching) => view && (view.flow?.stream || place.count > 0)

async function newsOf(
  statusOf: (view: JobView) => Promise<JobStatus>,
  job: Watching,
  found?: StreamFound,
): Promise<JobNews> {
  const { index, view } = job
  const events = found ? advance(job, found) : []
  const isHeldBack = view && hasEnded(view) && found?.more
  const signature = view ? signatureOf(view) : 'gone'
  const isNew = signature !== job.signature
  if (isNew) job.status = view ? await statusOf(view) : null
  if (!isHeldBack) job.signature = signature
  job.isLast = !view || (hasEnded(view) && !isHeldBack)
  return { index, status: job.status, hasChanged: isNew && !isHeldBack, events, isLast: job.isLast }
}

/** It returns when every job has had its last news, the time is up, or it `isSpent`. */
export function watchWithStreams(
  engine: Engine,
  jobs: readonly { key: string; cursor?: string | null | undefined }[],
  { isSpent, withoutSteps, ...options }: WatchOptions,
): AsyncGenerator<JobNews> {
  const all = jobs.map(({ key, cursor }, index): Watching => {
    return { index, key: storedKey(key), place: readCursor(cursor), status: null }
  })

  // Loading a job's steps changes its view.
  const statusOf = (view: JobView) =>
    toFullStatus(engine, withoutSteps ? { ...view, flow: undefined } : structuredClone(view))

  async function read({ changed, streamed, watch, reads }: Round): Promise<Findings<JobNews>> {
    const views = changed.length > 0 ? await reads.read(changed, STATUS_FIELDS, watch) : undefined
    // These are copies, so that a read which fails changes nothing.
    const due = all
      .filter(({ key, isLast }) => !isLast && (views?.has(key) || streamed.includes(key)))
      .map((job) => ({ ...job, view: views?.has(job.key) ? views.get(job.key) : job.view }))
    const streaming = due.filter(hasStream)
    const streams = await readOn(engine, streaming, watch)

    const [news, again] = [[] as JobNews[], [] as string[]]
    for (const job of due) {
      const found = streams[streaming.indexOf(job)]
      // Another job may have taken the key since its status was read.
      const isUnread = streaming.includes(job) && found?.id !== job.view?.id
      if (isUnread || found?.more) again.push(job.key)
      if (!isUnread) news.push(await newsOf(statusOf, job, found))
    }
    for (const job of due) all[job.index] = job
    return {
      news: news.filter(({ hasChanged, events }) => hasChanged || events.length > 0),
      done: changed.filter((key) => all.every((job) => job.key !== key || job.isLast)),
      again,
      isLively: news.some(({ events }) => events.length > 0),
    }
  }
  const keys = all.map(({ key }) => key)
  return poll(engine, { keys, changes: true, chunks: true, read, isSpent }, options)
}
