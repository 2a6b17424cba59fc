// Runs main.ts in workerd, behind the guard.
import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { Engine } from '../../../src/engine/engine.ts'
import { createQueue } from '../../../src/index.ts'
import { freePort } from '../../../src/node/redis/free-port.ts'
import { readQueue } from '../../../src/queue/snapshot.ts'
import { startBackend } from '../../support/backend.ts'
import { startWorker } from '../../support/workerd.ts'
import { bundleGuarded, routesOf } from './guarded.ts'

export const PAID = { variables: { TICKWORK_PLAN: 'paid' } }
export const soon = { timeout: '20s' }
export const until = (read) => expect.poll(read, { timeout: 20_000, interval: 20 })
export const many = (task, length, args?) => Array.from({ length }, () => ({ task, args }))

/** Call it at the top of a test file. `entry` is a Worker in this folder. */
export function useWorkers(entry = 'main.ts') {
  let backend
  let script
  let workers = []
  let count = 0

  beforeAll(async () => {
    backend = await startBackend()
    script = await bundleGuarded(`test/platforms/worker/${entry}`)
  })
  afterEach(async () => {
    const started = workers
    workers = []
    for (const worker of started) {
      const most = Math.max(0, ...(await worker.invocations()).map((it) => it.subrequests))
      await worker.close()
      if (!worker.mayExceed) expect(most, 'subrequests in one invocation').toBeLessThanOrEqual(50)
    }
    backend.faults.reset()
  })
  afterAll(() => backend.close())

  /**
   * The Worker, and a queue outside it that adds without kicking and reads what happens. With
   * `url: 'self'` the Worker calls its own address.
   */
  async function deploy(options = {}, { variables = {}, ...miniflare } = {}) {
    const name = `cf${++count}`
    const port = options.url === 'self' ? await freePort() : undefined
    const url = port ? `http://127.0.0.1:${port}` : options.url
    const started = await startWorker(
      script,
      {
        UPSTASH_REDIS_REST_URL: backend.redis.url,
        UPSTASH_REDIS_REST_TOKEN: backend.redis.token,
        TICKWORK_NAME: name,
        TICKWORK_SECRET: 'secret',
        COLOUR: 'teal',
        OPTIONS: JSON.stringify({ linger: false, ...options, url }),
        ...variables,
      },
      { port, ...miniflare },
    )
    const invocations = async (kind?: string) =>
      (await (await started.fetch('/invocations')).json()).filter(
        (it) => it.kind === (kind ?? it.kind),
      )
    const worker = {
      ...started,
      invocations,
      mayExceed: variables.TICKWORK_PLAN === 'paid',
      /** The most fetches, other than to Redis, that one request had under way or in line. */
      busiest: async () => Math.max(...(await invocations()).map((it) => it.connections.notRedis)),
      add: async (...jobs) =>
        (await started.fetch('/add', { method: 'POST', body: JSON.stringify(jobs) })).json(),
      post: routesOf(started),
      /** Sets the faults of guard-objects.ts, and resolves to what the objects have used so far. */
      objects: async (faults = {}) =>
        (await started.fetch('/objects', { method: 'POST', body: JSON.stringify(faults) })).json(),
      idle: () =>
        until(async () => (await invocations()).filter((it) => it.pending > 0)).toEqual([]),
    }
    workers.push(worker)
    const queue = createQueue({ name, redis: backend.redis, logger: { level: 'silent' } })
    return { worker, queue, totals: async () => totalsOf(queue) }
  }

  const wakeUpAt = async (queue) => (await readQueue(Engine.of(queue))).wakeUpAt ?? null
  return { deploy, wakeUpAt, backend: () => backend }
}

/** Over all tasks. */
async function totalsOf(queue) {
  const { tasks } = await queue.snapshot()
  const sum = (name) => tasks.reduce((total, task) => total + task.totals[name], 0)
  return { started: sum('started'), succeeded: sum('succeeded') }
}
