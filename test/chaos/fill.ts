// Redis reaches its real `maxmemory` and stays there for several leases.
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from './ledger.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { checksum } from './tasks.ts'
import { comesTrue } from './waiting.ts'

const FRAGILE_JOBS = 20
/** Long enough for Redis to fill while they run. */
const FRAGILE_TIME = 300
const BRIM_TIME = 200

/** They have one redelivery each. */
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
}

/**
 * It fills twice, since a fragile job that is blamed for its losses dies of the second. Nothing else
 * may harm a worker meanwhile, so that such a job can die of nothing else.
 */
export async function fill(stage: Stage): Promise<void> {
  const { database, observer, truce, write } = stage
  const { client, info } = database.primary
  using _ = truce.call()
  await addFragileJobs(stage)
  const startedAfter = (time: number) => async () =>
    (await observer.list({ state: 'running', task: 'fragile' })).jobs.some(
      ({ startedAt }) => startedAt.getTime() > time,
    )

  let since = 0
  for (const length of [3 * LEASE, LEASE]) {
    await comesTrue(startedAfter(since), 5 * LEASE)
    write({ type: 'fault', kind: 'Redis full' })
    await client.config('SET', 'maxmemory', 1)
    await sleep(length)
    since = (await observer.snapshot()).now.getTime()
    // At the brim, Redis takes some writes and refuses others, the large ones first.
    await client.config('SET', 'maxmemory', await info('used_memory'))
    await sleep(BRIM_TIME)
    await client.config('SET', 'maxmemory', 0)
  }

  const haveEnded = async () => {
    const { counts } = (await observer.snapshot()).tasks.find(({ name }) => name === 'fragile')
    return counts.queued + counts.running === 0
  }
  await comesTrue(haveEnded, 5 * LEASE, 100)
}
