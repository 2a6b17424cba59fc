// A real replica falls behind and is promoted. What was lost is read from the two servers
// themselves, so the checker need not guess it, nor take the queue's word.
import type { Redis } from 'ioredis'
import { addJobs } from './add-jobs.ts'
import type { DurableRedis } from './durable-redis.ts'
import { redoErrands } from './errands.ts'
import { now, type Setback } from './ledger.ts'
import { startRelay } from './relay.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { until } from './waiting.ts'
import { startWideJob } from './wide-job.ts'

const JOB_PREFIX = '{chaos}:j:'
const MARK = 'chaos:mark'

async function readRecords(client: Redis): Promise<Map<string, string>> {
  const keys = await client.keys(`${JOB_PREFIX}*`)
  const records = keys.length > 0 ? await client.mget(keys) : []
  return new Map(keys.map((key, index) => [key.slice(JOB_PREFIX.length), records[index]]))
}

/** See "Keys" in docs/reference/storage.md. Only small arguments ever have a version above 0. */
function heldOf(record: string): Setback['held'] {
  const fields = record.split('\t')
  return {
    hasEnded: 'cfx'.includes(fields[0]),
    attempt: Number(fields[4]),
    version: Number(/"version":(\d+)/.exec(fields[11])?.[1] ?? 0),
  }
}

async function setbacksOf(primary: DurableRedis, replica: DurableRedis): Promise<Setback[]> {
  const [had, has] = await Promise.all([readRecords(primary.client), readRecords(replica.client)])
  // A job that was erased is on the replica alone.
  return [...new Set([...had.keys(), ...has.keys()])]
    .filter((key) => has.get(key) !== had.get(key))
    .map((key) => ({ key, held: has.has(key) ? heldOf(has.get(key)) : undefined }))
}

export async function failOver(stage: Stage): Promise<void> {
  const { database, gate, observer, directory, random, write } = stage
  const { primary, entrance } = database
  const replica = await database.startServer()
  const link = await startRelay(primary.port)
  await using _ = { [Symbol.asyncDispose]: link.close }
  await replica.client.replicaof('127.0.0.1', link.port)
  // It begins its own file after the sync, and could not be killed without loss before that is done.
  await until('the replica to sync', async () => {
    const isUp = (await replica.info('master_link_status')) === 'up'
    return isUp && (await replica.info('aof_rewrite_in_progress')) === '0'
  })

  link.lag = random.between(LEASE / 4, LEASE / 2)
  const letPartThrough = await startWideJob(stage)
  // The producers may have finished. The replica gets these jobs, and misses their runs.
  await addJobs(stage, { kind: 'rerun', count: 20, delay: 100 })
  // Once the mark has crossed the link, so has every write before it.
  const keptUntil = now()
  await primary.client.set(MARK, keptUntil)
  await until('the mark', async () => (await replica.client.get(MARK)) === `${keptUntil}`)
  await addJobs(stage, { kind: 'doomed', count: 20 })
  if (await letPartThrough()) write({ type: 'fault', kind: 'part of a fan-out lost' })

  await gate.closeFor(async () => {
    link.cut()
    entrance.cut()
    await replica.client.replicaof('NO', 'ONE')
    const setbacks = await setbacksOf(primary, replica)
    database.primary = replica
    entrance.turnTo(replica.port)
    await redoErrands(observer, directory, keptUntil)
    write({ type: 'failover', keptUntil, setbacks })
  })
  write({ type: 'fault', kind: 'replica promoted' })
  await primary.close()
}
