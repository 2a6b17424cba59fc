import type { WatchedJob, WatchToken } from '../types/browser.ts'
import { hasEnded, join, type Watcher } from './hub.ts'
import { WatchError } from './watch-error.ts'

export interface WatchJobOptions {
  /** Where the routes are mounted. Default: `'/tickwork'`. */
  url?: string
  /** Ends the watch, with no error. The job goes on. */
  signal?: AbortSignal
  /** Called when a connection has ended early. The next status says that there is one again. */
  onDisconnect?: () => void
}

/** `fetch` would fail on a bad address just as it does offline, and so be tried for ever. */
function watchUrl(base: string): string {
  try {
    return new URL(`${base.replace(/\/+$/, '')}/watch`, globalThis.location?.href).href
  } catch {
    throw new WatchError('setup', 'url must be an address such as "https://example.com/tickwork".')
  }
}

/**
 * The job now and after each change, ending with its last. It reconnects whenever the stream is
 * cut, and then gives the job as it is, changed or not. All watches of one `url` share a connection.
 *
 * @throws WatchError
 * @example
 * ```ts
 * for await (const job of watchJob(token)) bar.value = job.progress?.current ?? 0
 * ```
 */
export async function* watchJob<Result = unknown, Chunk = unknown>(
  token: WatchToken<Result>,
  { url = '/tickwork', signal, onDisconnect }: WatchJobOptions = {},
): AsyncGenerator<WatchedJob<Result, Chunk>, void> {
  if (typeof token !== 'string') {
    throw new WatchError('invalid-token', 'token must be the text that "await watchToken()" gave.')
  }
  const unread: WatchedJob[] = []
  let failure: unknown
  let lastStatus: Watcher['status']
  let wake = () => {}
  const watcher: Watcher = {
    token,
    chunks: [],
    onDisconnect,
    onChange() {
      // A slow reader gets every status, and of each one's chunks only the latest.
      if (watcher.status === lastStatus) unread.pop()
      lastStatus = watcher.status
      unread.push({ ...watcher.status, chunks: watcher.chunks } as WatchedJob)
      wake()
    },
    onError(error) {
      failure = error
      wake()
    },
  }
  const leave = join(watchUrl(url), watcher)
  const stop = () => {
    leave()
    wake()
  }
  signal?.addEventListener('abort', stop)
  try {
    while (!signal?.aborted) {
      const job = unread.shift()
      if (job) yield job as WatchedJob<Result, Chunk>
      if (hasEnded(job?.state)) return
      if (job) continue
      if (failure) throw failure
      await new Promise<void>((resolve) => {
        wake = resolve
      })
    }
  } finally {
    signal?.removeEventListener('abort', stop)
    leave()
  }
}
