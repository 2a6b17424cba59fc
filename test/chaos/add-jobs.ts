import { now } from './ledger.ts'
import type { Stage } from './stage.ts'
import { type Args, checksum } from './tasks.ts'

interface Order extends Partial<Args> {
  kind: string
  count: number
  task?: string
  delay?: number
}

/** Adds like jobs for a fault or a measurement to aim at. They are checked as a producer's are. */
export async function addJobs({ observer, write }: Stage, order: Order): Promise<void> {
  const { kind, count, task = 'plain', delay, ...args } = order
  const prefix = `${kind}-${Math.round(now())}`
  const keys = Array.from({ length: count }, (_, n) => `${prefix}-${n}`)
  write({ type: 'offered', jobs: keys.map((key) => ({ key, task, version: 0, delay })) })
  const handles = await observer.addMany(
    keys.map((key) => ({ task, key, delay, args: { ...args, version: 0, sum: checksum(key) } })),
  )
  write({ type: 'accepted', keys, version: 0, outcomes: handles.map(({ outcome }) => outcome) })
}
