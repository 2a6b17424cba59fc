// Follows jobs' streams. As for their statuses, messages make it prompt and polling makes it sure. It reads
// only when its caller asks for more, so a slow reader holds nothing but its place.
import type { Engine } from '../engine/engine.ts'
import { JobNotFoundError, TickworkError, WaitTimeoutError } from '../errors.ts'
import { currentHolder } from '../host/connections.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { items } from '../store/protocol.ts'
import { readCursor, readEvents, type StreamPlace } from '../store/streams.ts'
import { Alarm } from '../support/alarm.ts'
import { checkOptions, checkSignal } from '../support/check.ts'
import type { StreamEvent, StreamOptions, WaitOptions } from '../types/job.ts'
import { deadlineOf, MAX_FAILURES } from './follow.ts'
import { type Waiter, Waiters } from './waiters.ts'

/** Without a subscription, it reads this soon after it has found something, and ever later otherwise. */
const [FIRST_POLL, POLL_GROWTH, LAST_POLL] = [345, 1.3, 3000]
const STREAMS_PER_READ = 200

/** What one read has found of one job. */
export interface StreamNews {
  key: string
  /** It changes when another job takes the key, and with each occurrence. Absent if there is no job. */
  jobId?: string
  events: StreamEvent[]
  /** The job has ended or gone, and these are its last. */
  isLast: boolean
}

const lostPage = (key: string) =>
  new TickworkError(
    'redis-error',
    `Part of the stream of job ${JSON.stringify(key)} has gone from Redis. Check that eviction is off.`,
  )

/**
 * Yields news of each job in `cursors`, which are by key, and at least once for each. It returns when all
 * have ended, or the time is up.
 */
export async function* followStreams(
  engine: Engine,
  cursors: ReadonlyMap<string, string | null | undefined>,
  { signal, timeout }: WaitOptions = {},
): AsyncGenerator<StreamNews> {
  const { clock } = engine
  const deadline = deadlineOf(engine, timeout)
  const places = new Map<string, StreamPlace & { flow?: string; id?: string }>()
  for (const [key, cursor] of cursors) places.set(storedKey(key), readCursor(cursor))
  const stale = new Set(places.keys())
  const alarm = new Alarm(clock)
  const onStale = (key?: string) => {
    for (const it of key === undefined ? places.keys() : [key]) if (places.has(it)) stale.add(it)
    alarm.ring()
  }
  const waiter: Waiter = { keys: [...places.keys()], changes: true, chunks: true, onStale }

  let watch = deadline > clock.now()
  let [poll, pollAt, failures] = [FIRST_POLL, 0, 0]
  checkSignal(signal)
  signal?.throwIfAborted()
  const waiters = await Waiters.of(engine)
  signal?.addEventListener('abort', alarm.ring)
  const reclaimSlot = watch ? currentHolder.value?.lend() : undefined
  try {
    if (watch && places.size > 0) await waiters.add(waiter)
    for (let isLast = false; places.size > 0 && !(isLast && stale.size === 0); ) {
      signal?.throwIfAborted()
      const isPolling = !isLast && clock.now() >= Math.min(pollAt, deadline)
      isLast ||= clock.now() >= deadline
      if (isPolling) onStale()
      if (stale.size === 0) {
        await alarm.sleepUntil(Math.min(pollAt, deadline))
        continue
      }
      const reads = [...stale].slice(0, STREAMS_PER_READ).flatMap((key) => {
        const place = places.get(key)
        stale.delete(key)
        return place ? { key, ...place } : []
      })
      if (isPolling) {
        pollAt = watch && waiters.isSubscribed ? waiters.nextPollAt : clock.now() + poll
        poll = Math.min(poll * POLL_GROWTH, LAST_POLL)
      }
      const reply = await engine.store.readStreams({ reads, watch }).catch((error) => {
        const code = error instanceof TickworkError && error.code
        // Asking for announcements is a write, which a full database refuses.
        if (code === 'redis-full' && watch) watch = false
        else if (code !== 'redis-unavailable' || isLast || ++failures >= MAX_FAILURES) throw error
        pollAt = clock.now() + FIRST_POLL * failures
      })
      if (!reply) continue
      failures = 0
      for (const [index, { key, ...before }] of reads.entries()) {
        const found = items(reply.streams)[index]
        if (!found || found.more) stale.add(key)
        if (!found) continue
        if (found.lost) throw lostPage(unescapeText(key))
        const { events, place } = found.isGone
          ? { events: [], place: before }
          : readEvents(found, before)
        const hasEnded = found.isGone === true || (found.hasEnded === true && !found.more)
        if (hasEnded) places.delete(key)
        else places.set(key, { ...place, flow: found.flow, id: found.id })
        if (events.length > 0) poll = FIRST_POLL
        if (events.length > 0 || hasEnded || found.id !== before.id)
          yield { key: unescapeText(key), jobId: found.id, events, isLast: hasEnded }
      }
      // A job that writes without end must not keep its reader past the time.
      if (isLast) waiters.remove(waiter)
    }
  } finally {
    waiters.remove(waiter)
    signal?.removeEventListener('abort', alarm.ring)
    await reclaimSlot?.()
  }
}

export async function* stream(
  engine: Engine,
  key: string,
  options: StreamOptions = {},
): AsyncGenerator<StreamEvent> {
  checkOptions('options', options, ['cursor', 'timeout', 'signal'])
  for await (const news of followStreams(engine, new Map([[key, options.cursor]]), options)) {
    if (news.jobId === undefined) throw new JobNotFoundError(key)
    yield* news.events
    if (news.isLast) return
  }
  throw new WaitTimeoutError([key])
}
