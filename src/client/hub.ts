// All the jobs that a page watches at one address share a connection, since a browser allows only six.
import type { WatchedJob } from '../types/browser.ts'
import { applyEvents } from './chunks.ts'
import { connect, lastingError, type ServerEvent } from './connection.ts'

const FIRST_DELAY = 250
const LAST_DELAY = 15_000
/** Each connection costs Redis commands, so only one that lasted earns a prompt successor. */
const LASTED = 5000
/** As many as the route takes. */
const MAX_JOBS = 100

export interface Watcher {
  token: string
  cursor?: string
  chunks: unknown[]
  status?: Omit<WatchedJob, 'chunks'>
  onChange(): void
  onError(error: unknown): void
  onDisconnect?: (() => void) | undefined
}

export function hasEnded(state: string | undefined): boolean {
  return state === 'completed' || state === 'failed' || state === 'cancelled'
}

function pause(duration: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, duration)
    signal.addEventListener('abort', () => resolve(clearTimeout(timer)))
  })
}

function apply(watcher: Watcher, { name, data: { events, job, ...status } }: ServerEvent): void {
  if (name === 'status') watcher.status = status
  else if (name === 'chunks') {
    watcher.chunks = applyEvents(watcher.chunks, events)
    watcher.cursor = events.at(-1)?.cursor
  } else return
  if (watcher.status) watcher.onChange()
}

/** Connects for `watchers` again and again, until they have all ended or `signal` fires. */
async function follow(address: string, watchers: Set<Watcher>, signal: AbortSignal): Promise<void> {
  const fail = (watcher: Watcher, error: unknown) =>
    watchers.delete(watcher) && watcher.onError(error)
  let namesType = false
  // Components that mount together then connect once.
  await pause(0, signal)
  for (let delay = FIRST_DELAY; !signal.aborted; delay = Math.min(delay * 2, LAST_DELAY)) {
    const listed = [...watchers]
    const jobs = listed.map(({ token, cursor }) => ({ token, cursor }))
    let openedAt = Infinity
    // The route has used up its request's subrequests, and nothing is amiss.
    let isPlanned = false
    try {
      for await (const event of connect(address, jobs[1] ? { jobs } : jobs[0], signal, namesType)) {
        if (signal.aborted) return
        openedAt = Math.min(openedAt, Date.now())
        isPlanned = event.name === 'resume'
        const [watcher, error] = [listed[event.data.job ?? 0], lastingError(event.data)]
        if (!watcher || !watchers.has(watcher)) continue
        if (error) fail(watcher, error)
        else apply(watcher, event)
        if (hasEnded(watcher.status?.state)) watchers.delete(watcher)
        if (watchers.size === 0) return
      }
    } catch (error) {
      if (!signal.aborted) for (const watcher of listed) fail(watcher, error)
    }
    if (signal.aborted || watchers.size === 0) return
    // SvelteKit refuses a body of no type from another origin, and a browser hides that it did.
    if (openedAt === Infinity) namesType = !namesType
    if (!isPlanned) for (const watcher of watchers) watcher.onDisconnect?.()
    if (isPlanned || Date.now() - openedAt >= LASTED) delay = FIRST_DELAY
    // Pages that one deployment cut off together should not return together.
    await pause(delay * (0.5 + Math.random() / 2), signal)
  }
}

const hubs = new Set<{ address: string; watchers: Set<Watcher>; connection?: AbortController }>()

/** Returns a function that ends the watch. */
export function join(address: string, watcher: Watcher): () => void {
  // A Worker may not use one request's connection in another.
  const mayShare = globalThis.navigator?.userAgent !== 'Cloudflare-Workers'
  const hub = [...hubs].find(
    (it) => mayShare && it.address === address && it.watchers.size < MAX_JOBS,
  ) ?? { address, watchers: new Set() }
  // A request cannot gain or lose a job, so another takes its place, from each job's cursor.
  const reconnect = () => {
    hub.connection?.abort()
    hub.connection = new AbortController()
    if (hub.watchers.size > 0) void follow(address, hub.watchers, hub.connection.signal)
  }
  hubs.add(hub)
  hub.watchers.add(watcher)
  reconnect()
  return () => {
    if (hub.watchers.delete(watcher)) reconnect()
    if (hub.watchers.size === 0) hubs.delete(hub)
  }
}
