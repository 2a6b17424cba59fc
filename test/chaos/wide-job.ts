// A job with more children than one request can add, aimed so that a failover falls among them.
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from './ledger.ts'
import { LEASE, TWIG } from './rules.ts'
import type { Stage } from './stage.ts'

const atMost = (ms: number, event: Promise<void>) =>
  Promise.race([event.then(() => true), sleep(ms, false)])

/**
 * Resolves once the first part of its children is added and the second is held back. The function
 * that it gives lets that part through, and says whether it came: its worker may have been killed.
 */
export async function startWideJob({ observer, faults, write }: Stage) {
  const [arrived, released, answered] = [0, 1, 2].map(() => Promise.withResolvers<void>())
  let parts = 0
  const stopWatching = faults.use(async ({ command }, forward) => {
    if (!JSON.stringify(command)?.includes(TWIG) || ++parts < 2) return forward()
    arrived.resolve()
    await released.promise
    return forward().finally(answered.resolve)
  })
  const key = `wide-${Math.round(now())}`
  await observer.add('wide', undefined, { key })
  write({ type: 'flow', key, kind: 'wide' })
  await atMost(LEASE, arrived.promise)

  return () => {
    stopWatching()
    released.resolve()
    return atMost(LEASE / 10, answered.promise)
  }
}
