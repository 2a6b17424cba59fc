// The tasks of the chaos run. Each run writes its start and its end to the ledger.
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { createQueue, RetryError, type TaskContext, task } from '../../src/index.ts'
import { customerTasks, PRICED } from './customers.ts'
import { flowTasks } from './flows.ts'
import { waitAtLatch } from './latch.ts'
import type { Write } from './ledger.ts'
import { countRun } from './requests.ts'
import { ATTEMPTS, BACK_OFF, CONCURRENCY, LEASE, OCCURRENCES, RATE, TIMEOUT } from './rules.ts'
import { streamTask } from './streams.ts'

export interface Args {
  version: number
  /** Of the key and the text, so that arguments which reach the wrong job are noticed too. */
  sum: number
  text?: string
  bucket?: string
  cost?: number
  takes?: number
  failures?: number
  /** The run lasts while this file exists, or until it is told to stop. */
  latch?: string
}

export const checksum = (key: string, text = '') => crc32(key + text)

const OPTIONS = {
  name: 'chaos',
  lease: LEASE,
  // Short, so that sweeps run among the faults.
  retention: '5s',
  logger: { level: 'silent' },
} as const

/** The same queue in a service that has none of its tasks. */
export const strangerQueue = (redis: { url: string; token: string }) =>
  createQueue({ ...OPTIONS, redis })

/** `onStart` may hold a run open. */
export function chaosQueue(
  redis: { url: string; token: string },
  write: Write,
  onStart?: () => Promise<void> | undefined,
) {
  let runs = 0
  async function run(args: Args, ctx: TaskContext) {
    const { key, worker, attempt, redelivered } = ctx
    const { version, bucket, cost, text, takes, latch, failures = 0 } = args
    const id = ++runs
    countRun(ctx)
    const intact = args.sum === checksum(key, text)
    write({ type: 'start', run: id, worker, key, version, attempt, redelivered, intact, bucket })
    if (cost) write({ type: 'paid', worker, bucket, cost })
    await onStart?.()
    // The signal is ignored on purpose: a run that has lost its lease then tries to settle.
    if (takes) await sleep(takes)
    if (latch) await waitAtLatch(latch, ctx.signal)
    const ok = attempt > failures
    write({ type: 'end', run: id, ok })
    if (!ok && ctx.task === 'wary') throw new RetryError({ after: BACK_OFF, backOff: true })
    if (!ok) throw new Error('This attempt is meant to fail.')
    if (ctx.task === 'recurring') {
      if (version + 1 < OCCURRENCES) ctx.repeat.withArgs({ ...args, version: version + 1 })
      else ctx.repeat.stop()
    }
    return text?.slice(0, 2000)
  }

  // With this many redeliveries, no job may end as a dead letter for its workers' bad luck.
  const settings = {
    timeout: TIMEOUT,
    redeliveries: 100,
    retry: { attempts: ATTEMPTS, delay: 100 },
  }
  const shared = { ...settings, run }
  return createQueue({
    ...OPTIONS,
    redis,
    tasks: [
      task({ ...shared, name: 'plain' }),
      task({ ...shared, name: 'failing' }),
      task({ ...shared, name: 'recurring' }),
      task({ ...shared, name: 'fragile', redeliveries: 1 }),
      task({ ...shared, name: 'keyed', concurrency: { max: CONCURRENCY, by: 'bucket' } }),
      task({ ...shared, name: 'limited', rateLimit: { ...RATE, by: 'bucket' } }),
      task({ ...shared, name: 'ordered', ordered: { by: 'bucket' } }),
      task({ ...shared, name: 'blocking', ordered: { by: 'bucket', afterFailure: 'block' } }),
      task({ ...shared, name: 'tagged', tags: ({ bucket }) => [bucket] }),
      task({ ...shared, name: 'priced', rateLimit: { ...PRICED, cost: ({ cost }) => cost } }),
      task({ ...shared, name: 'wary', concurrency: { max: CONCURRENCY, by: 'bucket' } }),
      ...flowTasks(settings, write, onStart),
      ...customerTasks(settings, write, onStart),
      streamTask(settings, write, onStart),
    ],
  })
}
