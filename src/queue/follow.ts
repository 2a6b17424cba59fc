// Follows jobs until they end. Messages make it prompt and polling makes it sure: it subscribes
// before it first reads, and reads again after any gap, so no ending is missed.

import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { currentHolder } from '../host/connections.ts'
import type { ValueField } from '../store/protocol.ts'
import { Alarm } from '../support/alarm.ts'
import { checkSignal } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { WaitOptions } from '../types/job.ts'
import type { Sightings } from './shared-reads.ts'
import { hasEnded } from './status.ts'
import { isUnknown, unknownTaskAdvice } from './wait-advice.ts'
import { type Waiter, Waiters } from './waiters.ts'

const FIRST_POLL = 50
const POLL_GROWTH = 1.6
const LAST_POLL = 5000
/** Reads in a row that may find Redis unavailable before the wait fails. */
export const MAX_FAILURES = 3

export interface FollowOptions extends WaitOptions {
  fields: ValueField[]
  /** Report every change, not only endings. */
  changes?: boolean
}

export function deadlineOf({ clock }: Engine, timeout: WaitOptions['timeout']): number {
  const hasNone = timeout === undefined || timeout === Infinity
  return hasNone ? Infinity : clock.now() + parseDuration('timeout', timeout)
}

/** Yields what each read finds, and returns when every job has ended or the time is up. */
export async function* follow(
  engine: Engine,
  keys: string[],
  options: FollowOptions,
): AsyncGenerator<Sightings> {
  const { clock } = engine
  const { fields, signal, timeout } = options
  const deadline = deadlineOf(engine, timeout)
  const pending = new Set(keys)
  const stale = new Set(keys)
  const alarm = new Alarm(clock)
  const markStale = (changed: Iterable<string>) => {
    for (const key of changed) if (pending.has(key)) stale.add(key)
    if (stale.size > 0) alarm.ring()
  }
  const waiter: Waiter = {
    keys,
    changes: options.changes ?? false,
    onStale: (key) => markStale(key === undefined ? pending : [key]),
  }

  const warnedOf = new Set<string>()
  let watch = deadline > clock.now()
  let [poll, pollAt, failures] = [FIRST_POLL, 0, 0]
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
      if (stale.size === 0) {
        await alarm.sleepUntil(Math.min(pollAt, deadline))
        continue
      }
      const reading = [...stale]
      stale.clear()
      let isHeard = watch && waiters.isSubscribed
      let sightings: Sightings = new Map()
      try {
        sightings = await waiters.reads.read(reading, fields, watch)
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
        pollAt = isHeard ? waiters.nextPollAt : clock.now() + poll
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
    waiters.remove(waiter)
    signal?.removeEventListener('abort', alarm.ring)
    await reclaimSlot?.()
  }
}
