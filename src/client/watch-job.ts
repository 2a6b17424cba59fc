import type { WatchedJob, WatchToken } from '../types/browser.ts'
import { connect } from './connection.ts'
import { WatchError } from './watch-error.ts'

export interface WatchJobOptions {
  /** Where the routes are mounted. Default: `'/tickwork'`. */
  url?: string
  /** Ends the watch, with no error. The job goes on. */
  signal?: AbortSignal
  /** Called when a connection has ended early. The next status says that there is one again. */
  onDisconnect?: () => void
}

const FIRST_DELAY = 250
const LAST_DELAY = 15_000
/** Each connection costs Redis commands, so only one that lasted earns a prompt successor. */
const LASTED = 5000

export function hasEnded(state: string): boolean {
  return state === 'completed' || state === 'failed' || state === 'cancelled'
}

function pause(duration: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', end)
      resolve()
    }
    const timer = setTimeout(end, duration)
    signal?.addEventListener('abort', end)
    if (signal?.aborted) end()
  })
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
 * cut, and then gives the job as it is, changed or not.
 *
 * @throws WatchError
 * @example
 * for await (const job of watchJob(token)) bar.value = job.progress?.current ?? 0
 */
export async function* watchJob<Result = unknown>(
  token: WatchToken<Result>,
  { url = '/tickwork', signal, onDisconnect }: WatchJobOptions = {},
): AsyncGenerator<WatchedJob<Result>, void> {
  if (typeof token !== 'string') {
    throw new WatchError('invalid-token', 'token must be the text that "await watchToken()" gave.')
  }
  const address = watchUrl(url)
  let namesType = false
  for (let delay = FIRST_DELAY; !signal?.aborted; delay = Math.min(delay * 2, LAST_DELAY)) {
    let openedAt = Infinity
    for await (const job of connect<Result>(address, token, signal, namesType)) {
      if (signal?.aborted) return
      openedAt = Math.min(openedAt, Date.now())
      yield job
      if (hasEnded(job.state)) return
    }
    if (signal?.aborted) return
    // SvelteKit refuses a body of no type from another origin, and a browser hides that it did.
    if (openedAt === Infinity) namesType = !namesType
    onDisconnect?.()
    if (Date.now() - openedAt >= LASTED) delay = FIRST_DELAY
    // Pages that one deployment cut off together should not return together.
    await pause(delay * (0.5 + Math.random() / 2), signal)
  }
}
