// Redis reaches its real `maxmemory` and stays there for several leases.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { addJobs } from './add-jobs.ts'
import { closeLatch } from './latch.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { comesTrue } from './waiting.ts'

const SPELLS = [3 * LEASE, LEASE]
const BRIM_TIME = 200
const PATIENCE = 5 * LEASE

/**
 * A fragile job has one redelivery, so one that is blamed for a full Redis dies of the second spell.
 * Nothing else may harm a worker meanwhile, so that such a job can die of nothing else.
 */
export async function fill(stage: Stage): Promise<void> {
  const { directory, database, observer, truce, write } = stage
  const { client, info } = database.primary
  const fragile = async (state: 'queued' | 'running') =>
    (await observer.list({ state, task: 'fragile' })).jobs

  using _ = truce.call()
  const latch = closeLatch(join(directory, 'latch'))
  await addJobs(stage, { kind: 'fragile', task: 'fragile', count: 20, latch: latch.path })

  for (const spell of SPELLS) {
    await comesTrue(latch.hasArrival, PATIENCE)
    write({ type: 'fault', kind: 'Redis full' })
    await client.config('SET', 'maxmemory', 1)
    await sleep(spell)
    latch.forgetArrivals()
    // At the brim, Redis takes some writes and refuses others, the large ones first.
    await client.config('SET', 'maxmemory', await info('used_memory'))
    await sleep(BRIM_TIME)
    await client.config('SET', 'maxmemory', 0)
  }

  latch.open()
  await comesTrue(
    async () => (await fragile('running')).length + (await fragile('queued')).length === 0,
    PATIENCE,
  )
}
