// How late jobs start with no cron and no linger, and what that costs.
import { setTimeout as sleep } from 'node:timers/promises'
import { createQueue } from '../src/index.ts'
import { vercel } from '../src/platforms/vercel.ts'
import { handleWakeUps, wake } from '../src/platforms/vercel-queues.ts'
import { startSite } from '../test/platforms/vercel-site.ts'
import { bundleGuarded, OBJECTS, routesOf } from '../test/platforms/worker/guarded.ts'
import { startWorker } from '../test/support/workerd.ts'
import { figure, median, percentile, type Rig, type Row } from './rig.ts'
import { KINDS, lateness, wakingTasks } from './waking-tasks.ts'

const EACH = 60
/** Three adds a second for twenty seconds, of a job that sleeps for five and out of step with the adds. */
const SLEEPERS = 60

interface Deployment {
  post(path: string, body?: unknown): Promise<unknown>
  /** The cron's tick. */
  tick(): Promise<unknown>
  lateness(): Promise<typeof lateness>
  /** What the platform has billed, for each of `jobs`. */
  billed(jobs: number): Promise<string>
  close(): Promise<void>
}

async function onCloudflare(rig: Rig, options: object, plan = 'free'): Promise<Deployment> {
  await rig.client.flushall()
  const variables = {
    TICKWORK_PLAN: plan,
    UPSTASH_REDIS_REST_URL: rig.redis.url,
    UPSTASH_REDIS_REST_TOKEN: rig.redis.token,
    TICKWORK_SECRET: 'secret',
    TICKWORK_LOG_LEVEL: 'error',
    OPTIONS: JSON.stringify(options),
  }
  const worker = await startWorker(
    await bundleGuarded('bench/waking-worker.ts'),
    variables,
    OBJECTS,
  )
  return {
    ...worker,
    post: routesOf(worker),
    lateness: async () => (await worker.fetch('/')).json(),
    async billed(jobs) {
      const used = await (await worker.fetch('/objects', { method: 'POST', body: '{}' })).json()
      return `${figure(used.requests / jobs, 1)} object requests and ${figure(used.rows / jobs, 1)} rows`
    },
  }
}

async function onVercel(rig: Rig, options: object): Promise<Deployment> {
  await rig.client.flushall()
  for (const kind of KINDS) lateness[kind] = []
  const site = await startSite()
  const queue = createQueue({ redis: rig.redis, tasks: wakingTasks, logger: { level: 'error' } })
  site.promote({ routes: vercel(queue, options).fetch, consumer: handleWakeUps(queue) })
  return {
    post: site.post,
    tick: () => site.post('/dispatch'),
    lateness: async () => lateness,
    billed: async (jobs) => `${figure(site.operations / jobs, 1)} operations`,
    close: site.close,
  }
}

async function waitFor(deployment: Deployment, kinds: readonly string[], count: number) {
  for (let waited = 0; waited < 15_000; waited += 250) {
    const noted = await deployment.lateness()
    if (kinds.every((kind) => (noted[kind]?.length ?? 0) >= count)) return noted
    await sleep(250)
  }
  const counts = Object.entries(await deployment.lateness()).map(
    ([kind, it]) => `${kind} ${it.length}`,
  )
  throw new Error(`Fewer than ${count} of a kind started: ${counts.join(', ')}.`)
}

/** 300 starts in a minute, 60 of each kind. */
async function punctuality(name: string, deployment: Deployment): Promise<Row[]> {
  const { post } = deployment
  await deployment.tick()
  await post('/jobs', { task: 'schedule', key: 'schedule', every: '1s' })
  await post('/jobs', Array(EACH + 1).fill({ task: 'rate' }))
  for (let i = 0; i < EACH; i++) {
    const ms = 500 + ((i * 7919) % 1500)
    for (const job of [
      { task: 'delay', delay: ms },
      { task: 'retry' },
      { task: 'sleep', args: ms },
    ])
      await Promise.all([post('/jobs', job), sleep(333)])
  }
  // A late start puts off the next window too, so only these kinds are sure to have all run.
  const noted = await waitFor(deployment, ['delay', 'retry', 'sleep'], EACH)
  const all = Object.values(noted).flat()
  const billed = await deployment.billed(all.length)
  await deployment.close()
  const spread = (values: number[]) =>
    `${figure(median(values))} / ${figure(percentile(values, 0.99))}`
  return [
    [
      `Lateness with ${name}, ${all.length} starts in a minute: p50 / p99`,
      `${spread(all)} ms, at ${billed} each`,
    ],
    ['The same by kind', KINDS.map((kind) => `${kind} ${spread(noted[kind] ?? [])}`).join('; ')],
  ]
}

async function sleepers(rig: Rig, name: string, deployment: Deployment): Promise<Row> {
  const tick = deployment.tick().catch(() => {})
  await Promise.race([tick, sleep(1000)])
  const commands = await rig.commands(async () => {
    for (let i = 0; i < SLEEPERS; i++)
      await Promise.all([
        deployment.post('/jobs', { task: 'sleep', args: 5000 + ((i * 7919) % 333) }),
        sleep(333),
      ])
    await waitFor(deployment, ['sleep'], SLEEPERS)
    await sleep(500)
  })
  const late = median((await deployment.lateness()).sleep ?? [])
  await deployment.close()
  return [
    `Commands for a job with a sleep, at three adds a second: ${name}`,
    `${figure(commands / SLEEPERS, 1)}, and ${figure(late)} ms late at p50`,
  ]
}

export async function wakeUps(rig: Rig): Promise<Row[]> {
  return [
    ...(await punctuality("alarms on Cloudflare's free plan", await onCloudflare(rig, {}))),
    ...(await punctuality('Vercel Queues', await onVercel(rig, { wake }))),
  ]
}

export async function sleepCost(rig: Rig): Promise<Row[]> {
  const linger = '30s'
  return [
    await sleepers(
      rig,
      'Cloudflare free, linger',
      await onCloudflare(rig, { alarms: false, linger }),
    ),
    await sleepers(rig, 'Cloudflare free, kicks alone', await onCloudflare(rig, { alarms: false })),
    await sleepers(rig, 'Cloudflare free, alarms', await onCloudflare(rig, {})),
    await sleepers(
      rig,
      'Cloudflare paid, linger',
      await onCloudflare(rig, { alarms: false, linger }, 'paid'),
    ),
    await sleepers(rig, 'Vercel, linger', await onVercel(rig, { linger })),
    await sleepers(rig, 'Vercel, kicks alone', await onVercel(rig, {})),
    await sleepers(rig, 'Vercel Queues', await onVercel(rig, { wake })),
  ]
}
