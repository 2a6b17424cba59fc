// Redis reaches its real `maxmemory` and stays there for several leases.
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from './ledger.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { checksum } from './tasks.ts'
import { comesTrue } from './waiting.ts'

const FRAGILE_JOBS = 20
/** Long enough for Redis to fill while they run. */
const FRAGILE_TIME = 500

/** Adds jobs that have no redelivery to spare, and gives a way to count them. */
async function addFragileJobs({ observer, write }: Stage) {
  const round = Math.round(now())
  const keys = Array.from({ length: FRAGILE_JOBS }, (_, n) => `fragile-${round}-${n}`)
  write({ type: 'offered', jobs: keys.map((key) => ({ key, task: 'fragile', version: 0 })) })
  const handles = await observer.addMany(
    keys.map((key) => {
      const args = { version: 0, sum: checksum(key), takes: FRAGILE_TIME }
      return { task: 'fragile', key, args }
    }),
  )
  write({ type: 'accepted', keys, version: 0, outcomes: handles.map(({ outcome }) => outcome) })
  return async () => (await observer.snapshot()).tasks.find((it) => it.name === 'fragile').counts
}

/** Nothing else may harm a worker meanwhile, so that a fragile job can die of nothing else. */
export async function fill(stage: Stage): Promise<void> {
  const { database, truce, write } = stage
  const { client, info } = database.primary
  using _ = truce.call()
  const countFragile = await addFragileJobs(stage)
  await comesTrue(async () => (await countFragile()).running > 0, 5 * LEASE)

  write({ type: 'fault', kind: 'Redis full' })
  await client.config('SET', 'maxmemory', 1)
  await sleep(3 * LEASE)
  // At the brim, Redis takes some writes and refuses others, the large ones first.
  await client.config('SET', 'maxmemory', await info('used_memory'))
  await sleep(LEASE / 4)
  await client.config('SET', 'maxmemory', 0)

  const haveEnded = async () => {
    const { queued, running } = await countFragile()
    return queued + running === 0
  }
  await comesTrue(haveEnded, 5 * LEASE, 100)
}
