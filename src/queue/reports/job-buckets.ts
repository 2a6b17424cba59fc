import type { Engine } from '../../engine/engine.ts'
import { ValidationError } from '../../errors.ts'
import type { JobStatus } from '../../types/job.ts'
import type { Bucket } from '../../types/operations.ts'
import { buckets } from '../inspect.ts'

/** The limits that a job meets. It has none to show if the queue lacks its task, or refuses its arguments. */
export function bucketsOfJob(engine: Engine, { task, args }: JobStatus): Promise<Bucket[]> {
  return buckets(engine, task, args).catch((error) => {
    if (error instanceof ValidationError) return []
    throw error
  })
}
