// What a run that succeeded is recorded with. Its work is done, so a result that cannot be stored
// must not fail it: a retry or a replay would do the work again.
import type { Engine } from '../../engine/engine.ts'
import { encodeValue, MAX_VALUE_BYTES } from '../../store/codec.ts'
import { resultOutcome, storedResultOutcome } from '../../store/outcome.ts'
import type { Delivery } from '../../store/worker-protocol.ts'
import { pause } from '../../support/clock.ts'
import { describeError } from '../../support/describe-error.ts'
import { timeOrderedId } from '../../support/ids.ts'
import { exceedsBytes } from '../../support/text.ts'
import type { JobError } from '../../types/job.ts'
import type { ResultStore } from '../../types/queue.ts'

/** Half of a Worker's memory would go on encoding anything larger. */
const MAX_STORED_BYTES = 32 * MAX_VALUE_BYTES
const WRITES = 3
/** Covers the time to record the ending, and the store's keeping of a watched one. */
const TTL_SLACK = 300_000

/** The outcome that holds the result, or the error that says why there is none. */
export type Stored = string | JobError

export function resultError(why: string, cause?: unknown): JobError {
  return describeError({ name: 'ResultError', message: `The task succeeded, but ${why}`, cause })
}

async function writeElsewhere(
  engine: Engine,
  results: ResultStore,
  text: string,
  job: Delivery,
): Promise<Stored> {
  // A fresh id, so that a run which has lost its lease cannot overwrite its successor's result.
  const id = `${engine.settings.name}/${timeOrderedId(engine.clock.now())}`
  const kept = Math.max(engine.settings.retention, (job.uniqueUntil ?? 0) - engine.clock.now())
  for (let written = 1; ; written++) {
    try {
      await results.set(id, text, { ttl: kept + TTL_SLACK })
      return storedResultOutcome(id)
    } catch (error) {
      if (written === WRITES) return resultError('the results store refused its result.', error)
    }
    await pause(engine.clock, 100 * written)
  }
}

/** It never fails, and is a promise only if the result goes to the results store. */
export function storeResult(
  engine: Engine,
  job: Delivery,
  value: unknown,
): Stored | Promise<Stored> {
  const { results } = engine.options
  let text: string
  try {
    text = encodeValue('result', value, results && MAX_STORED_BYTES)
  } catch (error) {
    return resultError(describeError(error).message)
  }
  // A parent keeps its children's results, and may read them after the store has dropped its own.
  const isKept = job.parent !== undefined && !exceedsBytes(text, MAX_VALUE_BYTES)
  return results && value !== undefined && !isKept
    ? writeElsewhere(engine, results, text, job)
    : resultOutcome(text)
}
