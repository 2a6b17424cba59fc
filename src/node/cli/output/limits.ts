import { formatDuration } from '../../../support/time.ts'
import type { Bucket } from '../../../types/operations.ts'
import { relative } from './format.ts'
import type { Printer } from './printer.ts'

function rowOf({ kind, value, used, max, taskMax, per, nextRoomAt }: Bucket) {
  const room = used < max ? 'now' : nextRoomAt ? relative(nextRoomAt) : 'when a run ends'
  const window = per === null ? '' : ` per ${formatDuration(per)}`
  const own = taskMax === undefined ? '' : ` (its own; the task's is ${taskMax})`
  return [kind, value ?? '(all)', `${used}/${max}${window}${own}`, room]
}

export function printBuckets(out: Printer, buckets: Bucket[]): void {
  out.table(buckets.map(rowOf), ['limit', 'for', 'used', 'room'])
}
