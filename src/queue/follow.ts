// Follows jobs until they end.
import type { Engine } from '../engine/engine.ts'
import type { JobView, ValueField } from '../store/protocol.ts'
import type { WaitOptions } from '../types/job.ts'
import { isEndless, poll, type Round } from './polling.ts'
import type { Sightings } from './shared-reads.ts'
import { hasEnded } from './status.ts'
import { isUnknown, unknownTaskAdvice } from './wait-advice.ts'

export interface FollowOptions extends WaitOptions {
  fields: ValueField[]
  /** Report every change, not only endings. */
  changes?: boolean
}

/** It differs between two views of a job if a watcher is to be given both. */
export function signatureOf(view: JobView): string {
  const { id, state, reason, attempt, runAt, startedAt, progress, flow } = view
  const steps = flow?.h && flow.h.size + flow.h.tail.length
  return JSON.stringify([id, state, reason, attempt, runAt, startedAt, progress, steps])
}

/** Yields what each read finds, and returns when every job has ended or the time is up. */
export function follow(
  engine: Engine,
  keys: string[],
  options: FollowOptions,
): AsyncGenerator<Sightings> {
  const warnedOf = new Set<string>()
  async function read({ changed, watch, reads }: Round) {
    const sightings = await reads.read(changed, options.fields, watch)
    const done: string[] = []
    for (const [key, view] of sightings) {
      // The task may yet be deployed, so the wait goes on. One with a timeout says why as it ends.
      if (isEndless(options.timeout) && isUnknown(view) && !warnedOf.has(view.task)) {
        warnedOf.add(view.task)
        engine.log.warn(unknownTaskAdvice(view))
      }
      if (!view || hasEnded(view)) done.push(key)
    }
    return { news: [sightings], done }
  }
  return poll(engine, { keys, changes: options.changes ?? false, read }, options)
}
