// Refuses a job whose cost is above its limit. The value that it is for may have a larger one of its own.
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import type { Prepared } from '../jobs/submission.ts'
import { items } from '../store/protocol.ts'

const BUCKETS_PER_READ = 500

/** It asks Redis only about the costs that are above their task's `max`. */
export async function checkCosts(engine: Engine, jobs: Prepared[]): Promise<void> {
  const excesses = jobs.flatMap(({ excesses = [] }) => excesses)
  for (let start = 0; start < excesses.length; start += BUCKETS_PER_READ) {
    const part = excesses.slice(start, start + BUCKETS_PER_READ)
    const { buckets } = await engine.store.buckets({ limits: part.map(({ limit }) => limit) })
    for (const [index, { max }] of items(buckets).entries()) {
      const cost = part[index]?.cost ?? 0
      if (cost <= max) continue
      throw new ValidationError(
        'rateLimit.cost',
        `is ${cost}, which is above the limit of ${max}, so the job could never start. Split its work, or raise the limit.`,
      )
    }
  }
}
