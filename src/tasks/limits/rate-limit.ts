import { checkFlag, refuse } from '../../support/check.ts'
import { parseDuration } from '../../support/time.ts'
import { type LimitKind, parseMax } from './kind.ts'

export function checkCost(field: string, cost: unknown): number {
  const isCost = typeof cost === 'number' && cost >= 0 && cost <= Number.MAX_SAFE_INTEGER
  return isCost ? cost : refuse(field, 'a number from 0 up', cost)
}

/** At most `max` starts in any `per`. A job beyond that waits, or with `drop` is cancelled. */
export const rateLimit: LimitKind = {
  option: 'rateLimit',
  fields: ['max', 'per', 'drop', 'cost'],
  parse: (field, limit) => ({
    max: parseMax(field, limit),
    per: parseDuration(`${field}.per`, limit.per, 1),
    drop: checkFlag(`${field}.drop`, limit.drop, false) || undefined,
  }),
  waitsFor: 'room in its rate limit',
  meetsResumed: false,
  meetsAdds: false,
  suitsBatches: true,
}
