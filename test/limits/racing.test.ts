import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()
const WORKERS = 20
const JOBS = 400

/**
 * Races the workers, each in a deployment of its own, once a second until all is done. The clock
 * stands still within a second, so a run's time is the one that Redis counted.
 */
async function race(limitsByTask) {
  const runs = []
  const active = new Map()
  const peaks = {}
  const count = (args, change) => {
    for (const bucket of ['all', `user ${args.user}`]) {
      active.set(bucket, (active.get(bucket) ?? 0) + change)
      const kind = bucket.split(' ')[0]
      peaks[kind] = Math.max(peaks[kind] ?? 0, active.get(bucket))
    }
  }
  const tasks = Object.entries(limitsByTask).map(([name, limits]) =>
    task({
      name,
      ...limits,
      retry: { delay: 0 },
      async run(args, ctx) {
        runs.push({ ...args, attempt: ctx.attempt, at: queue.clock.now().getTime() })
        count(args, 1)
        // A round trip keeps the run open while other workers claim.
        await (args.n % 2 ? queues.backend.client.ping() : nextTurn())
        count(args, -1)
        if (args.n % 10 === 0 && ctx.attempt === 1) throw new Error('failed on purpose')
        return args.n
      },
    }),
  )
  const queue = queues.create({ tasks })
  const jobs = await queue.addMany(
    range(JOBS, (n) => ({ task: tasks[n % tasks.length], args: { n, user: n % 7 } })),
  )
  const workers = range(WORKERS, () => queue.deploy())
  let completed = 0
  for (let second = 0; second < 60 && completed < JOBS; second++) {
    const reports = await Promise.all(workers.map((it) => it.work({ concurrency: 3 })))
    completed += reports.reduce((sum, report) => sum + report.completed, 0)
    await queue.clock.advance('1s')
  }
  expect(await queue.gather(jobs, { timeout: 0 })).toEqual(range(JOBS))
  expect(runs).toHaveLength(JOBS + JOBS / 10)
  return { runs, peaks }
}

const busiestWindow = (runs, per) =>
  Math.max(...runs.map(({ at }) => runs.filter((it) => it.at >= at && it.at < at + per).length))
const byUser = (runs) => Object.values(Object.groupBy(runs, ({ user }) => user))

describe.skipIf(!hasRealRedis)('20 racing workers finish every job once, and keep to', () => {
  test('an overall and a per-user concurrency limit, in order for each user', async () => {
    const { runs, peaks } = await race({
      job: { concurrency: [{ max: 5 }, { max: 1, by: 'user' }] },
    })
    expect(peaks.all).toBeLessThanOrEqual(5)
    expect(peaks.user).toBe(1)
    for (const own of byUser(runs)) {
      const order = own.filter(({ attempt }) => attempt === 1).map(({ n }) => n)
      expect(order).toEqual(order.toSorted((a, b) => a - b))
    }
  })

  test('an overall and a per-user rate limit, and use all that they allow', async () => {
    const { runs } = await race({
      job: {
        rateLimit: [
          { max: 60, per: '1s' },
          { max: 25, per: '3s', by: 'user' },
        ],
      },
    })
    expect(busiestWindow(runs, 1000)).toBe(60)
    expect(byUser(runs).map((own) => busiestWindow(own, 3000))).toEqual(range(7, () => 25))
  })

  test('scopes that three tasks share, while every call reaches Redis twice', async () => {
    const limits = {
      concurrency: { max: 2, by: 'user', scope: 'user' },
      rateLimit: { max: 100, per: '2s', scope: 'api' },
    }
    queues.backend.faults.sendTwice()
    const { runs, peaks } = await race({ a: limits, b: limits, c: limits })
    expect(peaks.user).toBeLessThanOrEqual(2)
    expect(busiestWindow(runs, 2000)).toBe(100)
  })
})
