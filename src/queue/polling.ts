// Reads jobs again whenever they may have changed. Messages make it prompt and polling makes it sure: it
// subscribes before it first reads, and reads again after any gap, so nothing is missed. It reads only
// when its caller asks for more, so a slow caller holds up nobody.
import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { currentHolder } from '../host/connections.ts'
import { Alarm } from '../support/alarm.ts'
import { checkSignal } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { WaitOptions } from '../types/job.ts'
import type { SharedReads } from './shared-reads.ts'
import { type Waiter, Waiters } from './waiters.ts'

const FIRST_POLL = 50
const POLL_GROWTH = 1.6
const LAST_POLL = 5000
/** While a job writes chunks, as often as its worker sends them. */
const LIVELY_POLL = 325
/** Reads in a row that may find Redis unavailable before the wait fails. */
const MAX_FAILURES = 3

export interface Round {
  /** The jobs that may have changed in any way, and those that have only written chunks. */
  changed: string[]
  streamed: string[]
  /** Whether to have their later changes announced. */
  watch: boolean
  reads: SharedReads
}

export interface Findings<News> {
  news: News[]
  /** The jobs that need no further read, and those that need another at once. */
  done: string[]
  again?: string[]
  /** It has found chunks, so more are likely soon. */
  isLively?: boolean
}

export interface Reader<News> extends Pick<Waiter, 'keys' | 'changes' | 'chunks'> {
  /** If it throws, it has changed nothing, and is called again for the same jobs. */
  read(round: Round): Promise<Findings<News>>
  /** Asked after each read. If it may make no more, the polling ends. */
  isSpent?(): boolean
}

export const isEndless = (timeout: WaitOptions['timeout']) =>
  timeout === undefined || timeout === Infinity

/** Yields what each read finds, and returns when every job is done with or the time is up. */
export async function* poll<News>(
  engine: Engine,
  reader: Reader<News>,
  { signal, timeout }: WaitOptions,
): AsyncGenerator<News> {
  const { clock } = engine
  const deadline = isEndless(timeout) ? Infinity : clock.now() + parseDuration('timeout', timeout)
  const pending = new Set(reader.keys)
  const [changed, streamed] = [new Set(pending), new Set<string>()]
  const alarm = new Alarm(clock)
  const markStale = (keys: Iterable<string>, stale = changed) => {
    for (const key of keys) if (pending.has(key)) stale.add(key)
    if (stale.size > 0) alarm.ring()
  }
  const waiter: Waiter = {
    ...reader,
    onStale: (key, isChunks) =>
      markStale(key === undefined ? pending : [key], isChunks ? streamed : changed),
  }

  let watch = deadline > clock.now()
  let [interval, pollAt, failures] = [FIRST_POLL, 0, 0]
  checkSignal(signal)
  signal?.throwIfAborted()
  const waiters = await Waiters.of(engine)
  signal?.addEventListener('abort', alarm.ring)
  const reclaimSlot = watch ? currentHolder.value?.lend() : undefined
  try {
    if (watch && pending.size > 0) await waiters.add(waiter)
    while (pending.size > 0) {
      signal?.throwIfAborted()
      const isLast = clock.now() >= deadline
      if (isLast || clock.now() >= pollAt) markStale(pending)
      if (changed.size + streamed.size === 0) {
        await alarm.sleepUntil(Math.min(pollAt, deadline))
        continue
      }
      const round = {
        changed: [...changed],
        streamed: [...streamed].filter((key) => !changed.has(key)),
      }
      changed.clear()
      streamed.clear()
      let isHeard = watch && waiters.isSubscribed
      let found: Findings<News> | undefined
      try {
        found = await reader.read({ ...round, watch, reads: waiters.reads })
        failures = 0
      } catch (error) {
        const code = error instanceof TickworkError && error.code
        // Asking for announcements is a write, which a full database refuses.
        if (code === 'redis-full' && watch) {
          watch = false
          markStale(pending)
        } else if (code !== 'redis-unavailable' || isLast || ++failures >= MAX_FAILURES) throw error
        isHeard = false
      }
      if (found?.isLively) interval = LIVELY_POLL
      if (round.changed.length === pending.size || !isHeard) {
        pollAt = isHeard ? waiters.nextPollAt : clock.now() + interval
        if (!isHeard) interval = Math.min(interval * POLL_GROWTH, LAST_POLL)
      }
      if (!found && reader.isSpent?.()) return
      if (!found) continue
      for (const key of found.done) for (const set of [pending, changed, streamed]) set.delete(key)
      markStale(found.again ?? [])
      yield* found.news
      if ((isLast && !found.again?.length) || reader.isSpent?.()) return
    }
  } finally {
    waiters.remove(waiter)
    signal?.removeEventListener('abort', alarm.ring)
    await reclaimSlot?.()
  }
}
