'use client'

import { useEffect, useState } from 'react'
import { hasEnded } from '../client/hub.ts'
import type { WatchError } from '../client/watch-error.ts'
import { type WatchJobOptions, watchJob } from '../client/watch-job.ts'
import type { WatchedJob, WatchToken } from '../types/browser.ts'

export interface UsedJob<Result = unknown, Chunk = unknown>
  extends Omit<WatchedJob<Result, Chunk>, 'state' | 'error'> {
  /** `'idle'` without a token, and `'unavailable'` once the job can no longer be watched. */
  state: WatchedJob['state'] | 'idle' | 'connecting' | 'unavailable'
  /** The job's. When the state is `'unavailable'` it is the watch's, and has a `code`. */
  error: { message: string; code?: WatchError['code'] } | null
  /** Nothing more will change. */
  done: boolean
  /** The connection is down, so the rest may be out of date. */
  reconnecting: boolean
}

const BLANK = {
  chunks: [],
  progress: null,
  result: null,
  error: null,
  done: false,
  reconnecting: false,
}
const IDLE = { ...BLANK, state: 'idle' } as const
const CONNECTING = { ...BLANK, state: 'connecting' } as const

/**
 * Follows the job of a token from `watchToken`, for as long as the component is mounted.
 *
 * @example
 * ```ts
 * const { state, progress, chunks, result, error } = useJob(token)
 * ```
 */
export function useJob<Result = unknown, Chunk = unknown>(
  token: WatchToken<Result> | null | undefined,
  { url }: Pick<WatchJobOptions, 'url'> = {},
): UsedJob<Result, Chunk> {
  const [seen, setSeen] = useState<{ token: string; job: UsedJob<Result, Chunk> }>()

  useEffect(() => {
    if (!token) return
    const watching = new AbortController()
    const { signal } = watching
    let job: UsedJob<Result, Chunk> = CONNECTING
    const show = (changes: Partial<UsedJob<Result, Chunk>>) => {
      job = { ...job, reconnecting: false, ...changes }
      if (!signal.aborted) setSeen({ token, job })
    }
    const follow = async () => {
      const onDisconnect = () => show({ reconnecting: true })
      for await (const status of watchJob<Result, Chunk>(token, { url, signal, onDisconnect })) {
        show({ ...status, done: hasEnded(status.state) })
      }
    }
    follow().catch((error: WatchError) => show({ state: 'unavailable', error, done: true }))
    return () => watching.abort()
  }, [token, url])

  if (!token) return IDLE
  // An effect runs after the render, which must not show the last token's job as this one's.
  return seen?.token === token ? seen.job : CONNECTING
}
