// Follows the job under a key. Polls are what the page trusts; events only make it prompt.
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { applyEvents } from '../../../../client/chunks.ts'
import { call, type Listener, listen } from '../api/call.ts'
import type { Job, JobRow } from '../api/endpoints.ts'
import { hasEnded } from '../parts/job-cells.tsx'
import { useIsVisible } from './browser.ts'
import { LIVE_INTERVAL, type Resource, SLOW_INTERVAL, useResource } from './resource.ts'

const RECONNECT_DELAY = 3000

type Seen = { key: string; chunks: unknown[]; cursor?: string | undefined }

/** No event says that a limit has filled, a child has ended or an undo has run. */
const changesInSilence = (job: Job | null) =>
  job?.state === 'queued' ||
  job?.undo === 'pending' ||
  job?.steps.some(({ state, children }) => state === 'waiting' && children)

/** All but its progress, which changes too often to read the job for. */
const stageOf = ({ state, reason, attempt, runAt, steps, unread, history }: JobRow) =>
  JSON.stringify([
    ...[state, reason, attempt, runAt, unread, history.at(-1)?.finishedAt],
    ...[steps.length, steps.at(-1)?.state, steps.at(-1)?.attempt],
  ])

/**
 * Returns the job's chunks. A platform may end a response before the job ends, so it is opened again, from
 * the last cursor, until it has given the job's last status.
 */
function useEvents(job: Job | null | undefined, onStatus: (status: JobRow) => void): unknown[] {
  const isVisible = useIsVisible()
  const [key, isLive] = [job?.key, job && !hasEnded(job)]
  const [seen, setSeen] = useState<Seen>()
  const latest = useRef<Seen>(undefined)
  useLayoutEffect(() => {
    if (key === undefined || !isVisible) return
    const stopped = new AbortController()
    let timer: ReturnType<typeof setTimeout> | undefined
    let isOver = false
    const soFar = (): Seen => (latest.current?.key === key ? latest.current : { key, chunks: [] })
    const listener: Listener = {
      onStatus(status) {
        isOver = !isLive && hasEnded(status)
        onStatus(status)
      },
      onChunks(events) {
        latest.current = {
          key,
          chunks: applyEvents(soFar().chunks, events),
          cursor: events.at(-1)?.cursor,
        }
        setSeen(latest.current)
      },
    }
    const open = async () => {
      // The polls report whatever breaks the stream.
      await listen({ key, cursor: soFar().cursor }, stopped.signal, listener).catch(() => {})
      if (!stopped.signal.aborted && !isOver) timer = setTimeout(open, RECONNECT_DELAY)
    }
    open()
    return () => {
      stopped.abort()
      clearTimeout(timer)
    }
  }, [key, isLive, isVisible, onStatus])
  return seen && seen.key === key ? seen.chunks : []
}

/** Its data is null if there is no such job. */
export function useJob(key: string): Resource<Job | null> & { chunks: unknown[] } {
  const [heard, setHeard] = useState<JobRow>()
  const found = useResource(
    key,
    async (signal) => ({
      ...(await call('GET /dashboard/job', { query: { key }, signal })),
      heardBefore: heard,
    }),
    {
      every: ({ job }) => (changesInSilence(job) ? LIVE_INTERVAL : SLOW_INTERVAL),
      watch: (data) => {
        const latest = heard ?? data?.job
        return latest ? stageOf(latest) : undefined
      },
    },
  )
  const job = found.data?.job
  const chunks = useEvents(job, setHeard)
  const isNewer = heard && heard !== found.data?.heardBefore && job?.state === 'running'
  return { ...found, chunks, data: isNewer ? { ...job, progress: heard.progress } : job }
}
