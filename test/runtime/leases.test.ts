import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import {
  batch,
  crash,
  echo,
  errorOf,
  eventually,
  finish,
  gated,
  range,
  recorder,
  wire,
} from '../support/tasks.ts'

const queues = useQueues()

test('a run of three lease lengths is the only run', async () => {
  const gate = gated()
  const queue = queues.create({ tasks: [gate.task] })
  await queue.add(gate.task, 1)
  const working = queue.work()
  const run = await gate.started()
  for (const _ of range(10)) {
    await queue.clock.advance('10s')
    expect(await queue.dispatch()).toMatchObject({ recovered: 0, started: 0 })
  }
  run.finish()
  expect(await working).toMatchObject({ started: 1, completed: 1 })
})

test('workers side by side run each job once', async () => {
  const { task, seen } = recorder()
  const queue = queues.create({ tasks: [task] })
  await queue.addMany(batch(task, 200))
  await Promise.all(range(5).map(() => queue.work()))
  expect(seen.sort((a, b) => a - b)).toEqual(range(200))
})

describe('a worker that cannot reach Redis', () => {
  async function cutOff() {
    const gate = gated()
    const line = wire(queues.backend)
    const queue = queues.create({ tasks: [gate.task] })
    const job = await queue.add(gate.task, 1)
    const working = queue
      .deploy({ redis: line.redis })
      .work()
      .catch((error) => error)
    const run = await gate.started()
    line.cut()
    return { queue, job, line, working, run }
  }

  test('fires its signals before another worker may take its jobs', async () => {
    const { queue, working, run } = await cutOff()
    await queue.clock.advance('30s')
    expect(run.ctx.signal.reason.name).toBe('LeaseLostError')
    expect(await working).toMatchObject({ code: 'redis-unavailable' })
  })

  test('keeps a result through an outage shorter than its lease', async () => {
    const { queue, job, line, working, run } = await cutOff()
    run.finish('kept')
    await queue.clock.advance('20s')
    line.mend()
    expect(await finish(queue, working)).toMatchObject({ completed: 1 })
    expect(await job.result()).toBe('kept')
  })
})

test.each([
  ['renews', (_, queue) => queue.clock.advance('10s')],
  [
    'reports progress',
    (run, queue) => {
      run.ctx.progress.increment(99)
      return queue.clock.advance('1s')
    },
  ],
  ['fails', (run) => run.fail(new Error('stale'))],
  ['completes', (run) => run.finish('stale')],
])('a worker that %s after its job has gone to another is refused', async (_, act) => {
  const gate = gated({ deaf: true })
  const queue = queues.create({ tasks: [gate.task] })
  const job = await queue.add(gate.task, 1)
  const stale = queue.work()
  const first = await gate.started()
  // A clock of its own, so that the first worker has no idea that its lease has lapsed.
  const later = createTestQueue({
    name: queue.name,
    redis: queues.backend.redis,
    tasks: [gate.task],
    now: '2030-01-07T00:01:00Z',
  })
  const fresh = later.work()
  const second = await gate.started(1)
  second.ctx.progress.increment(40)
  await later.clock.advance('1s')
  const before = await job.status()
  expect(before).toMatchObject({
    state: 'running',
    worker: second.ctx.worker,
    progress: { current: 40 },
  })
  await act(first, queue)
  expect(await stale).toMatchObject({ completed: 0, failed: 0, retried: 0 })
  expect(await job.status()).toEqual(before)
  second.finish('fresh')
  await fresh
  expect(await job.result()).toBe('fresh')
})

describe('redelivery', () => {
  test('comes when the lease lapses, is flagged, and uses no attempt', async () => {
    const { task } = recorder({ retry: { attempts: 1 } }, (_, ctx) => [
      ctx.attempt,
      ctx.redelivered,
    ])
    const queue = queues.create({ tasks: [task] })
    const job = await queue.add(task, 1)
    await crash(queue, queues.backend, [task])
    expect(await queue.dispatch()).toMatchObject({ recovered: 1, completed: 1 })
    expect(await job.result()).toEqual([1, true])
  })

  test.each([
    [undefined, 4],
    [0, 1],
  ])(
    'set to %s ends in a letter after %i deliveries, which replays',
    async (redeliveries, deliveries) => {
      const { task, seen } = recorder({ redeliveries }, (_, ctx) => ctx.redelivered)
      const queue = queues.create({ tasks: [task] })
      const job = await queue.add(task, 'poison')
      for (const _ of range(deliveries)) await crash(queue, queues.backend, [task])
      await queue.dispatch()
      expect([seen, await job.status()]).toMatchObject([[], { state: 'failed', reason: 'crashed' }])
      expect((await queue.snapshot()).tasks[0].totals.started).toBe(deliveries)
      expect((await queue.deadLetters.list()).letters).toMatchObject([
        { args: 'poison', reason: 'crashed' },
      ])
      await queue.deadLetters.replay({ all: true })
      await queue.work()
      expect(await job.result()).toBe(false)
    },
  )

  test('lets the neighbours of a job that kills every worker complete', async () => {
    const lines = new Map()
    const work = task({
      name: 'work',
      async run(n: number, ctx) {
        if (n === 2) lines.get(ctx.worker.slice(0, 'ticket0'.length)).cut()
        await ctx.sleep('1s')
      },
    })
    const queue = queues.create({ tasks: [work], retention: '1d' })
    const jobs = await queue.addMany(batch(work, 6))
    for (const n of range(5)) {
      const [ticket, line] = [`ticket${n}`, wire(queues.backend)]
      lines.set(ticket, line)
      await finish(
        queue,
        queue
          .deploy({ redis: line.redis })
          .work({ ticket })
          .catch(() => {}),
        '5s',
      )
      await queue.clock.jump('30s')
      await queue.add(work, 100 + n)
    }
    const states = await Promise.all(jobs.map(async (job) => (await job.status()).state))
    expect(states).toEqual(range(6).map((n) => (n === 2 ? 'failed' : 'completed')))
  })

  test('runs a job alone the last time, whatever arrives meanwhile', async () => {
    const gate = gated({ redeliveries: 1 })
    const queue = queues.create({ tasks: [gate.task, echo] })
    await queue.add(gate.task, 1)
    await crash(queue, queues.backend, [gate.task])
    const working = queue.work()
    const run = await gate.started()
    const other = await run.ctx.queue.add(echo, 1)
    await queue.clock.advance('1m')
    expect(await other.status()).toMatchObject({ state: 'queued' })
    run.finish()
    expect(await working).toMatchObject({ completed: 2 })
  })

  test('does not follow a cancellation', async () => {
    const queue = queues.create({ tasks: [echo] })
    const job = await queue.add(echo, 1)
    await crash(queue, queues.backend, [echo])
    await job.cancel()
    expect(await queue.dispatch()).toMatchObject({ started: 0 })
    expect(await job.status()).toMatchObject({ state: 'cancelled' })
  })

  test.skipIf(!hasRealRedis)(
    'recovers 10,000 lapsed leases, which can then be cleared',
    async () => {
      const queue = queues.create()
      await queue.addMany(batch(echo, 10_000))
      const stuck = task({ name: 'echo', timeout: '1h', run: () => new Promise(() => {}) })
      const line = wire(queues.backend)
      const doomed = queue.deploy({ redis: line.redis, tasks: [stuck] })
      const workers = range(10).map(() => errorOf(doomed.work({ concurrency: 1000 })))
      await eventually(async () => expect((await queue.snapshot()).counts.running).toBe(10_000))
      line.cut()
      await queue.clock.jump('30s')
      await finish(queue, Promise.all(workers))
      expect(await queue.dispatch()).toMatchObject({ recovered: 10_000 })
      expect(await queue.clear()).toBe(10_000)
    },
  )
})

test.each([0, 1, 2])(
  'a worker that dies after %i calls of a retry leaves the job exactly once',
  async (calls) => {
    const { task } = recorder({}, (_, ctx) =>
      ctx.attempt === 1 ? Promise.reject(new Error('no')) : 'done',
    )
    const queue = queues.create({ tasks: [task] })
    const job = await queue.add(task, 1)
    const line = Object.assign(wire(queues.backend), { left: calls })
    await finish(
      queue,
      queue
        .deploy({ redis: line.redis })
        .work()
        .catch(() => {}),
      '5s',
    )
    expect((await queue.list()).jobs).toHaveLength(1)
    await queue.runUntilFinished()
    expect([await job.result(), (await queue.snapshot()).tasks[0].totals.succeeded]).toEqual([
      'done',
      1,
    ])
  },
)
