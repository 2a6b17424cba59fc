// Follows jobs until they end. Messages make it prompt and polling makes it sure: it subscribes
// before it first reads, and reads again after any gap, so no ending is missed.

import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { currentHolder } from '../host/connections.ts'
import { items, type JobView, type ValueField } from '../store/protocol.ts'
import { Subscription } from '../store/subscription.ts'
import { Alarm } from '../support/alarm.ts'
import { checkSignal } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { WaitOptions } from '../types/job.ts'
import { hasEnded, readViews } from './status.ts'
import { isUnknown, unknownTaskAdvice } from './wait-reasons.ts'

const FIRST_POLL = 50
const POLL_GROWTH = 1.6
const LAST_POLL = 5000
/** In case a stream has died in silence. The store keeps a watched job for twice this. */
const POLL_WHILE_SUBSCRIBED = 15_000
/** Reads in a row that may find Redis unavailable before the wait fails. */
const MAX_FAILURES = 3

export interface FollowOptions extends WaitOptions {
  fields: ValueField[]
  /** Report every change, not only endings. */
  changes?: boolean
}

/** Stored key -> the job as just read, or undefined if there is none. */
export type Sightings = Map<string, JobView | undefined>

/** Yields what each read finds, and returns when every job has ended or the time is up. */
export async function* follow(
  engine: Engine,
  keys: string[],
  options: FollowOptions,
): AsyncGenerator<Sightings> {
  const { clock } = engine
  const { fields, signal, timeout } = options
  const deadline =
    clock.now() +
    (timeout === undefined || timeout === Infinity ? Infinity : parseDuration('timeout', timeout))
  const pending = new Set(keys)
  const stale = new Set(keys)
  const alarm = new Alarm(clock)
  const markStale = (changed: Iterable<string>) => {
    for (const key of changed) if (pending.has(key)) stale.add(key)
    if (stale.size > 0) alarm.ring()
  }
  const subscription = new Subscription(engine.store.connection, clock, {
    onEvent: ({ all, ended, changed }) =>
      markStale(all ? pending : [...items(ended), ...(options.changes ? items(changed) : [])]),
    onGap: () => markStale(pending),
  })

  const warnedOf = new Set<string>()
  let watch = deadline > clock.now()
  let [poll, pollAt, failures] = [FIRST_POLL, 0, 0]
  checkSignal(signal)
  signal?.throwIfAborted()
  signal?.addEventListener('abort', alarm.ring)
  const reclaimSlot = watch ? currentHolder.value?.lend() : undefined
  try {
    if (watch && pending.size > 0) await subscription.open()
    while (pending.size > 0) {
      signal?.throwIfAborted()
      const isLast = clock.now() >= deadline
      if (isLast || clock.now() >= pollAt) markStale(pending)
      if (stale.size === 0) {
        await alarm.sleepUntil(Math.min(pollAt, deadline))
        continue
      }
      const reading = [...stale]
      stale.clear()
      let isHeard = watch && subscription.isOpen
      const sightings: Sightings = new Map()
      try {
        const views = await readViews(engine, reading, fields, watch)
        for (const key of reading) sightings.set(key, views.get(key))
        failures = 0
      } catch (error) {
        const code = error instanceof TickworkError && error.code
        // Asking for announcements is a write, which a full database refuses.
        if (code === 'redis-full' && watch) {
          watch = false
          markStale(reading)
        } else if (code !== 'redis-unavailable' || isLast || ++failures >= MAX_FAILURES) throw error
        isHeard = false
      }
      if (reading.length === pending.size || !isHeard) {
        pollAt = clock.now() + (isHeard ? POLL_WHILE_SUBSCRIBED : poll)
        if (!isHeard) poll = Math.min(poll * POLL_GROWTH, LAST_POLL)
      }
      for (const [key, view] of sightings) {
        // The task may yet be deployed, so the wait goes on. One with a timeout says why as it ends.
        if (deadline === Infinity && isUnknown(view) && !warnedOf.has(view.task)) {
          warnedOf.add(view.task)
          engine.log.warn(unknownTaskAdvice(view))
        }
        if (view && !hasEnded(view)) continue
        pending.delete(key)
        stale.delete(key)
      }
      if (sightings.size === 0) continue
      yield sightings
      if (isLast) return
    }
  } finally {
    subscription.close()
    signal?.removeEventListener('abort', alarm.ring)
    await reclaimSlot?.()
  }
}
