import type { Bucket } from '../../types/operations.ts'
import { concurrency } from './concurrency.ts'
import { cooldown } from './cooldown.ts'
import type { LimitKind } from './kind.ts'
import { rateLimit } from './rate-limit.ts'

/** A kind's name in the store and in `buckets`, which is also the reason of a job that waits for it. */
export type LimitName = Bucket['kind']

/** A new kind goes last: this order is that of the values in the groups of jobs that already wait. */
export const LIMIT_KINDS: Record<LimitName, LimitKind> = {
  concurrency,
  'rate-limit': rateLimit,
  cooldown,
}

export const LIMIT_NAMES = Object.keys(LIMIT_KINDS) as LimitName[]

export const isLimitName = (name: string | null): name is LimitName =>
  LIMIT_NAMES.includes(name as LimitName)
