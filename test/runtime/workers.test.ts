import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import {
  batch,
  echo,
  finish,
  gated,
  memoryLogger,
  range,
  recorder,
  wire,
} from '../support/tasks.ts'

const queues = useQueues()
const sleeper = (options) =>
  task({ name: 'sleeper', ...options, run: (ms: number, ctx) => ctx.sleep(ms) })

describe('unknown tasks', () => {
  test('stay queued and visible, delay no other, and run once a deployment knows them', async () => {
    const newer = recorder({ name: 'newer' })
    const queue = queues.create({ tasks: [echo] })
    const [job] = await queue.addMany([
      ...batch('newer', 40, () => ({ priority: 5 })),
      { task: echo },
    ])
    expect(await queue.dispatch()).toMatchObject({ completed: 1, unknown: ['newer'] })
    expect(await queue.dispatch()).toMatchObject({ workers: 0 })
    expect(await job.status()).toMatchObject({
      state: 'queued',
      reason: 'unknown-task',
      attempt: 1,
    })
    expect((await queue.snapshot()).tasks).toMatchObject([
      { unknown: false },
      { name: 'newer', unknown: true },
    ])
    expect(await queue.deploy({ tasks: [newer.task] }).dispatch()).toMatchObject({
      completed: 40,
      unknown: [],
    })
  })

  test.each([
    ['a function', (args, ctx) => [ctx.task, args]],
    ['a task', task({ name: 'catch-all', run: (args, ctx) => [ctx.task, args] })],
  ])('go to a fallback that is %s, under their own name', async (_, fallback) => {
    const queue = queues.create({ tasks: [echo], fallback })
    const jobs = await queue.addMany([
      { task: 'constructor', args: 1 },
      { task: echo, args: 2 },
    ])
    await queue.dispatch()
    expect(await queue.gather(jobs, { timeout: 0 })).toEqual([['constructor', 1], 2])
  })
})

test.each(['work', 'dispatch'])(
  '%s with only leaves other tasks alone, and does not call them unknown',
  async (call) => {
    const other = recorder()
    const queue = queues.create({ tasks: [echo, other.task], fallback: () => {} })
    const [, left] = await queue.addMany([
      { task: echo },
      { task: other.task },
      { task: 'stranger' },
    ])
    expect(await queue[call]({ only: [] })).toMatchObject({ started: 0 })
    expect(await queue[call]({ only: [echo] })).toMatchObject({ started: 1 })
    expect(await left.status()).toMatchObject({ state: 'queued', reason: null })
  },
)

test('a worker holds as many jobs as its concurrency, and refills each slot', async () => {
  const gate = gated()
  const queue = queues.create({ tasks: [gate.task] })
  await queue.addMany(batch(gate.task, 5))
  const working = queue.work({ concurrency: 3 })
  for (const n of range(5)) {
    await gate.started(Math.min(n + 2, 4))
    await queue.clock.advance(0)
    expect(gate.runs).toHaveLength(Math.min(n + 3, 5))
    gate.runs[n].finish()
  }
  expect(await working).toMatchObject({ completed: 5, more: false })
})

test('a job that waits for one that it added gets its result', async () => {
  const parent = task({
    name: 'parent',
    run: async (_, ctx) => (await ctx.queue.add(echo, 7)).result(),
  })
  const queue = queues.create({ tasks: [parent, echo] })
  const job = await queue.add(parent)
  await queue.work()
  expect(await job.result()).toBe(7)
})

describe('a signal', () => {
  test.each(['work', 'dispatch'])(
    'stops %s claiming, and lets running jobs finish',
    async (call) => {
      const gate = gated()
      const stop = new AbortController()
      const queue = queues.create({ tasks: [gate.task] })
      await queue.addMany(batch(gate.task, 3))
      const working = queue[call]({ concurrency: 1, signal: stop.signal })
      const run = await gate.started()
      stop.abort()
      await queue.clock.advance('1m')
      run.finish()
      expect(await working).toMatchObject({ started: 1, completed: 1 })
      expect((await queue.snapshot()).counts).toMatchObject({ queued: 2, running: 0 })
    },
  )

  test.each(['work', 'dispatch'])('that has already fired has %s start nothing', async (call) => {
    const queue = queues.create({ tasks: [echo] })
    await queue.add(echo, 1)
    expect(await queue[call]({ signal: AbortSignal.abort() })).toMatchObject({ started: 0 })
  })

  test('that has already fired has a tick invoke no worker', async () => {
    const queue = queues.create({ tasks: [echo] })
    await queue.add(echo, 1)
    expect(await queue.dispatch({ signal: AbortSignal.abort(), invoke: queue.work })).toMatchObject(
      { workers: 0 },
    )
  })
})

describe('a time budget', () => {
  test('stops claims in time, and reports the task that cannot fit', async () => {
    const [short, long] = [sleeper({ timeout: '5s' }), sleeper({ name: 'long', timeout: '60s' })]
    const { lines, logger } = memoryLogger()
    const queue = queues.create({ tasks: [short, long], logger })
    await queue.addMany([{ task: long, args: 1 }, ...batch(short, 20, () => ({ args: 4000 }))])
    const working = queue.work({ budget: '30s', concurrency: 2 })
    await queue.clock.advance('28s')
    expect(await working).toMatchObject({
      started: 12,
      completed: 12,
      more: true,
      tooLong: ['long'],
    })
    expect(lines.filter((line) => line.level === 'warn')).toMatchObject([
      { tasks: ['long'], budget: '30s' },
    ])
    const tick = queue.dispatch({ budget: '30s' })
    expect(await finish(queue, tick)).toMatchObject({ completed: 8, tooLong: ['long'] })
  })

  test('hands back, unspent, the jobs whose claim came too late', async () => {
    const [short, long] = [
      sleeper({ timeout: '5s' }),
      sleeper({ name: 'long', timeout: '20s', redeliveries: 0 }),
    ]
    const { redis } = wire(queues.backend)
    const options = { name: 'late', tasks: [short, long], logger: { level: 'silent' } }
    const queue = createQueue({ ...options, redis })
    const jobs = await queue.addMany([...batch(long, 8), ...batch(short, 2, () => ({ args: 0 }))])
    vi.useFakeTimers({ toFake: ['Date'] })
    onTestFinished(() => void vi.useRealTimers())
    const arrival = Date.now() + 15_000
    const exec = (command) => redis.exec(command).finally(() => vi.setSystemTime(arrival))
    const slow = createQueue({ ...options, redis: { ...redis, exec } })
    expect(await slow.work({ budget: '30s' })).toMatchObject({
      started: 2,
      completed: 2,
      more: true,
    })
    expect(await jobs[0].status()).toMatchObject({
      state: 'queued',
      attempt: 1,
      startedAt: null,
      worker: null,
    })
    expect((await queue.snapshot()).tasks[0].totals).toMatchObject({ retried: 0, redelivered: 0 })
  })

  test('that a task only just fits has a tick either run it or report it', async () => {
    const tight = sleeper({ timeout: '28s' })
    const queue = queues.create({ tasks: [tight] })
    await queue.add(tight, 0)
    const { started, tooLong } = await queue.dispatch({ budget: '30s' })
    expect(started + tooLong.length, 'either run or reported').toBe(1)
  })
})

describe('an allowance of 50 subrequests', () => {
  /** What one invocation spends on `count` jobs of `run`, with one request of each job's own. */
  async function spend(call, count, options, run, limits = {}) {
    const work = task({ name: 'work', ...options, run })
    const queue = queues.create({ tasks: [work] })
    await queue.addMany(batch(work, count))
    const line = wire(queues.backend)
    const invocation = queue
      .deploy({ redis: line.redis })
      [call]({ subrequests: 50, budget: '15m', ...limits })
    const report = await finish(queue, invocation, '10s')
    expect((await queue.snapshot()).counts.running).toBe(0)
    return { report, spent: line.requests + report.started * (options.subrequests ?? 1) }
  }
  const reporting = async (_, ctx) => {
    for (const _ of range(200)) {
      ctx.progress.increment()
      await ctx.sleep('3s')
    }
  }

  test.each([
    ['a backlog', 200, {}, () => {}],
    ['jobs that end one by one', 100, {}, (n, ctx) => ctx.sleep(((n * 7) % 19) * 1000)],
    ['jobs with many requests of their own', 20, { subrequests: 12 }, () => {}],
    ['a long job', 1, { timeout: '14m' }, (_, ctx) => ctx.sleep('13m')],
    [
      'long jobs that end one by one',
      30,
      { timeout: '14m' },
      (n, ctx) => ctx.sleep((n + 1) * 70_000),
    ],
    ['long jobs that report progress', 3, { timeout: '11m' }, reporting],
  ])('covers %s', async (_, count, options, run) => {
    for (const call of ['work', 'dispatch']) {
      const { report, spent } = await spend(call, count, options, run)
      expect(spent).toBeLessThanOrEqual(50)
      expect(report.completed).toBeGreaterThanOrEqual(Math.min(count, 3))
      expect(report.completed).toBe(report.started)
    }
  })

  test('covers a job that keeps extending its timeout', async () => {
    const { spent } = await spend('work', 1, {}, async (_, ctx) => {
      for (const _ of range(80)) {
        await ctx.sleep('10s')
        ctx.timeout.extend('10s')
      }
    })
    expect(spent).toBeLessThanOrEqual(50)
  })

  test('covers a Redis that keeps forgetting the script', async () => {
    queues.backend.faults.respond(
      400,
      { error: 'NOSCRIPT No matching script.' },
      { when: ({ command }) => command[0] === 'EVALSHA' },
    )
    const { spent } = await spend('work', 100, {}, (n, ctx) => ctx.sleep((n % 10) * 1000))
    expect(spent).toBeLessThanOrEqual(50)
  })

  test("is not used up by one task's backlog while a dearer task waits", async () => {
    const dear = recorder({ subrequests: 40 })
    const queue = queues.create({ tasks: [echo, dear.task] })
    await queue.addMany([...batch(echo, 200), { task: dear.task }])
    for (const _ of range(3)) await queue.work({ subrequests: 50 })
    expect(dear.seen).toHaveLength(1)
  })

  test('reports a task that needs more', async () => {
    const { report } = await spend('work', 1, { subrequests: 50 }, () => {})
    expect(report).toMatchObject({ started: 0, tooLong: ['work'], more: false })
  })
})
