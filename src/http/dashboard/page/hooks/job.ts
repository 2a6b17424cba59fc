// Follows the job under a key. Polls are what the page trusts; events only make it prompt.
import { useLayoutEffect, useState } from 'preact/hooks'
import { call, listen } from '../api/call.ts'
import type { Job, JobRow } from '../api/endpoints.ts'
import { hasEnded } from '../parts/job-cells.tsx'
import { useIsVisible } from './browser.ts'
import { LIVE_INTERVAL, type Resource, SLOW_INTERVAL, useResource } from './resource.ts'

const RECONNECT_DELAY = 3000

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

/** A platform may end a stream before the job ends, so it is opened again for as long as it is wanted. */
function useEvents(key: string, isWanted: boolean, onStatus: (status: JobRow) => void): void {
  const isVisible = useIsVisible()
  useLayoutEffect(() => {
    if (!isWanted || !isVisible) return
    const stopped = new AbortController()
    let timer: ReturnType<typeof setTimeout> | undefined
    async function open() {
      // The polls report whatever breaks the stream.
      await listen(key, stopped.signal, onStatus).catch(() => {})
      if (!stopped.signal.aborted) timer = setTimeout(open, RECONNECT_DELAY)
    }
    open()
    return () => {
      stopped.abort()
      clearTimeout(timer)
    }
  }, [key, isWanted, isVisible, onStatus])
}

/** Its data is null if there is no such job. */
export function useJob(key: string): Resource<Job | null> {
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
  useEvents(key, Boolean(job && !hasEnded(job)), setHeard)
  const isNewer = heard && heard !== found.data?.heardBefore && job?.state === 'running'
  return { ...found, data: isNewer ? { ...job, progress: heard.progress } : job }
}
