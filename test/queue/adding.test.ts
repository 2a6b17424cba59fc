import { beforeEach, describe, expect, test } from 'vitest'
import * as z from 'zod'
import { task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
beforeEach(() => queues.backend.faults.reset())
const START = Date.parse('2030-01-07T00:00:00Z')
const offsets = async (queue, jobs) => {
  const due = new Map((await allJobs(queue)).map((job) => [job.key, job.runAt - START]))
  return jobs.map((job) => due.get(job.key))
}

test('a status follows the job from its add to its result', async () => {
  const { task } = recorder({}, async (_, ctx) => {
    await ctx.sleep('2s')
    return ctx.worker
  })
  const queue = queues.create({ tasks: [task] })
  const job = await queue.add(task, { n: 1 }, { key: 'k', delay: '1m', priority: 3 })
  const scheduled = {
    key: 'k',
    task: 'record',
    args: { n: 1 },
    state: 'scheduled',
    reason: null,
    attempt: 1,
    priority: 3,
    runAt: new Date(START + 60_000),
    startedAt: null,
    finishedAt: null,
    worker: null,
    progress: null,
    result: undefined,
    error: null,
    schedule: null,
    history: [],
    steps: [],
    parent: null,
    undo: null,
    unread: 0,
    tags: [],
  }
  expect(await queue.get('k')).toEqual(scheduled)
  await queue.advance('1m')
  const running = {
    ...scheduled,
    state: 'running',
    startedAt: scheduled.runAt,
    worker: expect.any(String),
  }
  expect(await job.status()).toEqual(running)
  await queue.advance('2s')
  const worker = await job.result()
  expect(await job.status()).toEqual({
    ...running,
    state: 'completed',
    finishedAt: new Date(START + 62_000),
    worker,
    result: worker,
  })
})

describe('times', () => {
  test.each([
    [{ delay: '1h30m' }, 5_400_000],
    [{ delay: 1 }, 1],
    [{ delay: '3650d' }, 3650 * 86_400_000],
    [{ at: '2030-01-07T02:00:00+01:00' }, 3_600_000],
    [{ at: new Date(START + 250) }, 250],
  ])('a job with %o starts at that millisecond and no sooner', async (options, ms) => {
    const queue = queues.create({ tasks: [echo] })
    await queue.add(echo, 1, options)
    await queue.clock.jump(ms - 1)
    expect(await queue.work()).toMatchObject({ started: 0, nextIn: 1 })
    await queue.clock.jump(1)
    expect(await queue.work()).toMatchObject({ completed: 1, nextIn: null })
  })

  test.each([new Date(0), '2001-01-01T00:00:00Z'])('the past time %s means now', async (at) => {
    const queue = queues.create({ tasks: [echo] })
    await queue.add(echo, 1, { at })
    expect(await queue.work()).toMatchObject({ completed: 1 })
  })
})

describe('addMany', () => {
  test('gives a handle for each job in order, across parts, with repeats as duplicates', async () => {
    const queue = queues.create()
    const jobs = await queue.addMany(batch(echo, 1100, (n) => ({ key: `k${n % 1050}` })))
    expect(jobs.map(({ key, outcome }) => [key, outcome])).toEqual(
      range(1100).map((n) => [`k${n % 1050}`, n < 1050 ? 'added' : 'duplicate']),
    )
  })

  test('takes an empty batch without a request', async () => {
    expect(await queues.create().addMany([])).toEqual([])
    expect(queues.backend.faults.requests).toBe(0)
  })

  test('writes nothing when a late job is refused, and names that job', async () => {
    const jobs = [...batch(echo, 1500), { task: echo, args: { a: [() => {}] } }]
    await expect(queues.create().addMany(jobs)).rejects.toMatchObject({
      field: 'jobs[1500].args.a[0]',
    })
    expect(queues.backend.faults.requests).toBe(0)
  })

  test('refuses more than 64 MB of arguments before it has encoded them all', async () => {
    const args = 'x'.repeat(1_000_000)
    const adding = queues.create().addMany(range(100_000).map(() => ({ task: echo, args })))
    await expect(adding).rejects.toThrow('jobs has more than 64 MB')
    expect(queues.backend.faults.requests).toBe(0)
  })

  test('keeps its order when a later part overtakes an earlier one', async () => {
    const queue = queues.create()
    await queue.snapshot()
    const overtaken = Promise.withResolvers()
    let requests = 0
    queues.backend.faults.use(async (_, forward) => {
      const position = ++requests
      if (position === 1) await overtaken.promise
      return forward().finally(() => position === 2 && overtaken.resolve())
    })
    await queue.addMany(batch(echo, 1010))
    expect((await allJobs(queue)).map(({ args }) => args)).toEqual(range(1010))
  })

  test('says how many were added when Redis fails part of the way', async () => {
    const queue = queues.create()
    await queue.snapshot()
    let sent = 0
    queues.backend.faults.respond(...answers.requestQuota, { when: () => ++sent === 2 })
    const error = await errorOf(queue.addMany(batch(echo, 1001)))
    expect(error).toMatchObject({
      code: 'redis-quota',
      message: expect.stringContaining('first 1000 of 1001'),
    })
  })

  test('sent twice with one job struck, gives an outcome for each and adds none twice', async () => {
    const { task, seen } = recorder()
    const queue = queues.create({ tasks: [task] })
    await queue.strike({ arg: 'n', value: 1, drop: true })
    const jobs = batch(task, 3, (n) => ({ key: `k${n}`, args: { n } }))
    const send = async () => (await queue.addMany(jobs)).map((job) => job.outcome)
    expect(await send()).toEqual(['added', 'dropped', 'added'])
    expect(await send()).toEqual(['duplicate', 'dropped', 'duplicate'])
    await queue.work()
    expect(seen).toEqual([{ n: 0 }, { n: 2 }])
  })
})

describe('scatter', () => {
  test.each([
    [5, { over: '1m' }, [0, 15_000, 30_000, 45_000, 60_000]],
    [1, { over: '1m' }, [0]],
    [3, { over: 0 }, [0, 0, 0]],
    [2, { over: '1s', start: new Date(START + 5000) }, [5000, 6000]],
  ])('spreads %i jobs evenly with %o', async (count, options, expected) => {
    const queue = queues.create()
    expect(await offsets(queue, await queue.scatter(batch(echo, count), options))).toEqual(expected)
  })

  test('jitter moves jobs by no more than it says, and never out of the period', async () => {
    const queue = queues.create()
    const times = await offsets(
      queue,
      await queue.scatter(batch(echo, 101), { over: '100s', jitter: '5s' }),
    )
    expect(
      times.filter((time, n) => Math.abs(time - n * 1000) > 5000 || time < 0 || time > 100_000),
    ).toEqual([])
    expect(times.some((time) => time % 1000 !== 0)).toBe(true)
  })
})

describe('order', () => {
  test('is by priority and then by age, over all tasks', async () => {
    const seen = []
    const [a, b] = ['a', 'b'].map((name) => task({ name, run: (n) => void seen.push(n) }))
    const queue = queues.create({ tasks: [a, b] })
    const priorityOf = (n) => [0, -1000, 1000, 1, -1][n % 5]
    await queue.addMany(
      batch(a, 100, (n) => ({ task: priorityOf(n) > 0 ? b : a, priority: priorityOf(n) })),
    )
    await queue.work({ concurrency: 7 })
    expect(seen).toEqual(range(100).sort((x, y) => priorityOf(y) - priorityOf(x)))
  })

  test('holds when batches of rising priority each outgrow the index', async () => {
    const order = []
    const note = task({ name: 'note', run: (n: number) => void order.push(n) })
    const queue = queues.create({ tasks: [note] })
    for (const priority of [0, 1, 2]) {
      await queue.addMany(
        range(50).map((n) => ({ task: note, args: (2 - priority) * 50 + n, priority })),
      )
    }
    await queue.work({ concurrency: 7 })
    expect(order).toEqual(range(150))
  })

  test('puts a delayed job where its due time belongs', async () => {
    const { task, seen } = recorder()
    const queue = queues.create({ tasks: [task] })
    await queue.addMany([
      { task, args: 'third', delay: '3s' },
      { task, args: 'first', delay: '1s' },
    ])
    await queue.clock.advance('2s')
    await queue.add(task, 'second')
    await queue.clock.advance('2s')
    await queue.work({ concurrency: 1 })
    expect(seen).toEqual(['first', 'second', 'third'])
  })

  test('lets an urgent delayed job go ahead of an older backlog', async () => {
    const { task, seen } = recorder()
    const queue = queues.create({ tasks: [task] })
    await queue.addMany([...batch(task, 50), { task, args: 'urgent', delay: '1s', priority: 1 }])
    await queue.clock.advance('1s')
    await queue.work()
    expect(seen).toEqual(['urgent', ...range(50)])
  })

  test.each([1, 10])(
    "lets no task's backlog starve another, at concurrency %i",
    async (concurrency) => {
      const seen = []
      const [big, small] = ['big', 'small'].map((name) =>
        task({ name, run: () => void seen.push(name) }),
      )
      const queue = queues.create({ tasks: [big, small] })
      await queue.addMany(batch(big, 40))
      await queue.clock.advance('1s')
      await queue.addMany(batch(small, 3))
      await queue.work({ concurrency })
      expect(seen.slice(0, 10).filter((name) => name === 'small')).toHaveLength(3)
    },
  )

  test('gives tasks turns over invocations that each take one job', async () => {
    const seen = []
    const tasks = ['a', 'b', 'c'].map((name) =>
      task({ name, subrequests: 3, run: () => void seen.push(name) }),
    )
    const queue = queues.create({ tasks })
    await queue.addMany(tasks.flatMap((it) => batch(it, 5)))
    for (const _ of tasks) await queue.work({ subrequests: 10 })
    expect(seen.sort()).toEqual(['a', 'b', 'c'])
  })
})

describe('schemas', () => {
  const args = z.object({ id: z.string().transform((id) => `#${id}`), count: z.int().default(1) })

  test('run gets what the schema makes of the arguments, transformed once', async () => {
    const { task, seen } = recorder({ args })
    const queue = queues.create({ tasks: [task] })
    await queue.add(task, { id: 'a' })
    await queue.work()
    expect(seen).toEqual([{ id: '#a', count: 1 }])
  })

  test.each([
    ['synchronous', args],
    ['asynchronous', z.object({ id: z.string().refine(async (id) => id === 'a'), count: z.int() })],
  ])(
    'one that is %s refuses at add, by task or by name, without showing the value',
    async (_, schema) => {
      const { task } = recorder({ args: schema })
      const queue = queues.create({ tasks: [task] })
      for (const given of [task, task.name]) {
        const error = await errorOf(queue.add(given, { id: 'a', count: 'hunter2' }))
        expect(error).toMatchObject({ code: 'invalid-input', field: 'args.count' })
        expect(error.stack).not.toContain('hunter2')
      }
      expect(queues.backend.faults.requests).toBe(0)
    },
  )

  test('a job that a newer schema refuses fails once, unrun, and keeps its arguments', async () => {
    const { task, seen } = recorder({ args })
    const queue = queues.create({ tasks: [task] })
    await queue.deploy({ tasks: [] }).add('record', { id: 7 })
    expect(await queue.work()).toMatchObject({ failed: 1, retried: 0 })
    expect(seen).toEqual([])
    expect((await queue.deadLetters.list()).letters).toMatchObject([
      {
        args: { id: 7 },
        error: { name: 'ValidationError', message: expect.stringContaining('args.id') },
      },
    ])
  })
})

test.skipIf(!hasRealRedis)('20,000 jobs due together drain in bounded scripts', async () => {
  const queue = queues.create({ tasks: [echo], retention: 0 })
  await queue.addMany(batch(echo, 20_000, () => ({ delay: '1m' })))
  await queue.clock.advance('1m')
  const before = queues.backend.faults.requests
  expect(await queue.dispatch({ concurrency: 1000 })).toMatchObject({
    completed: 20_000,
    errors: [],
  })
  expect(queues.backend.faults.requests - before).toBeGreaterThanOrEqual(20)
})
