import { describe, expect, test } from 'vitest'
import { JobCancelledError } from '../../src/index.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { crash, echo, gated, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const key = 'k'

describe('an unknown or finished key', () => {
  const fails = recorder({ retry: { attempts: 1 } }, () => Promise.reject(new Error('no'))).task
  const past = {
    unknown: async () => {},
    completed: (queue) => queue.add(echo, 'old', { key }).then(() => queue.work()),
    failed: (queue) => queue.add(fails, 'old', { key }).then(() => queue.work()),
    cancelled: (queue) => queue.add(echo, 'old', { key }).then((job) => job.cancel()),
    cleared: (queue) => queue.add(echo, 'old', { key }).then(() => queue.clear()),
  }
  const cases = Object.keys(past).flatMap((state) => [
    ['add', state],
    ['replace', state],
  ])

  test.each(cases)('%s starts afresh on a key that is %s', async (call, state) => {
    const queue = queues.create({ tasks: [echo, fails] })
    await past[state](queue)
    expect(await queue.cancel(key)).toBe(false)
    const job = await queue[call](echo, 'new', { key })
    expect(job.outcome).toBe('added')
    expect(await job.status()).toMatchObject({
      state: 'queued',
      attempt: 1,
      reason: null,
      result: undefined,
      error: null,
      startedAt: null,
      finishedAt: null,
      worker: null,
    })
    await queue.work()
    expect(await job.result()).toBe('new')
  })
})

describe.each([
  ['queued', 0],
  ['scheduled', 60_000],
])('a %s key', (state, delay) => {
  async function waiting() {
    const { task, seen } = recorder()
    const queue = queues.create({ tasks: [task, echo] })
    const job = await queue.add(task, 'v1', { key, delay })
    return { queue, task, seen, job }
  }

  test('makes add a duplicate that changes nothing', async () => {
    const { queue, task, seen, job } = await waiting()
    const before = await job.status()
    expect((await queue.add(task, 'v2', { key, priority: 9 })).outcome).toBe('duplicate')
    expect(await job.status()).toEqual({ ...before, state })
    await queue.advance('1m')
    expect(seen).toEqual(['v1'])
  })

  test('takes the arguments and the time of a replacement', async () => {
    const { queue, task, seen } = await waiting()
    expect((await queue.replace(task, 'v2', { key, delay: '5m' })).outcome).toBe('replaced')
    await queue.advance('4m')
    expect(seen).toEqual([])
    await queue.advance('1m')
    expect(seen).toEqual(['v2'])
  })

  test('may be replaced by a job of another task', async () => {
    const { queue, seen, job } = await waiting()
    await queue.replace(echo, 'v2', { key })
    expect((await queue.snapshot()).counts).toMatchObject({ queued: 1, scheduled: 0 })
    await queue.advance('1m')
    expect([seen, await job.result()]).toEqual([[], 'v2'])
  })

  test('never starts once cancelled, even between its due time and the claim', async () => {
    const { queue, seen, job } = await waiting()
    await queue.clock.advance('1m')
    const invoke = async (request) => {
      expect([await job.cancel(), await job.cancel()]).toEqual([true, false])
      return queue.work(request)
    }
    expect(await queue.dispatch({ invoke })).toMatchObject({ workers: 1, started: 0, errors: [] })
    expect(seen).toEqual([])
    expect(await job.status()).toMatchObject({ state: 'cancelled', reason: 'cancelled' })
  })

  test('runs only the new version when replaced between dispatch and claim', async () => {
    const { queue, task, seen } = await waiting()
    await queue.clock.advance('1m')
    await queue.dispatch({
      invoke: (request) => queue.replace(task, 'v2', { key }).then(() => queue.work(request)),
    })
    expect(seen).toEqual(['v2'])
  })
})

describe('a running key', () => {
  async function running(options = {}, queueOptions = {}) {
    const gate = gated(options)
    const queue = queues.create({ tasks: [gate.task], ...queueOptions })
    const job = await queue.add(gate.task, 'v1', { key })
    const working = queue.work()
    return { ...gate, queue, job, working, first: await gate.started() }
  }

  test('makes add a duplicate, and is followed once, by the last replacement', async () => {
    const { queue, task, runs, started, job, working, first } = await running()
    expect((await queue.add(task, 'v2', { key })).outcome).toBe('duplicate')
    for (const args of ['v2', 'v3'])
      expect((await queue.replace(task, args, { key })).outcome).toBe('replaced')
    expect(await queue.work()).toMatchObject({ started: 0 })
    expect(await job.status()).toMatchObject({ args: 'v3', reason: 'previous-run' })
    first.finish('old')
    ;(await started(1)).finish('new')
    expect(await working).toMatchObject({ started: 2, completed: 1 })
    expect(runs.map((run) => run.args)).toEqual(['v1', 'v3'])
    expect(await job.result()).toBe('new')
  })

  test.each(['finish', 'fail'])(
    'keeps the newer time when the old run comes to %s',
    async (end) => {
      const { queue, task, job, working, first } = await running()
      await queue.replace(task, 'v2', { key, at: '2030-01-08T00:00:00Z' })
      first[end]('old')
      await working
      expect(await job.status()).toMatchObject({
        state: 'scheduled',
        runAt: new Date('2030-01-08T00:00:00Z'),
        attempt: 1,
        result: undefined,
        error: null,
      })
    },
  )

  test('lets its replacement start when the old run dies', async () => {
    const queue = queues.create({ tasks: [echo] })
    await queue.add(echo, 'v1', { key })
    await crash(queue, queues.backend, [echo])
    const job = await queue.replace(echo, 'v2', { key })
    await queue.dispatch()
    expect(await job.result({ timeout: 0 })).toBe('v2')
  })

  test('fires the signal by the next heartbeat when cancelled, and is not retried', async () => {
    const { queue, runs, job, working, first } = await running()
    expect(await job.cancel()).toBe(true)
    await queue.clock.advance('10s')
    expect(first.ctx.signal.reason).toBeInstanceOf(JobCancelledError)
    expect(await working).toMatchObject({ completed: 0, failed: 0, retried: 0 })
    await queue.advance('5m')
    expect(runs).toHaveLength(1)
    await expect(job.result()).rejects.toBeInstanceOf(JobCancelledError)
  })

  test.each(['15m', 0])(
    'stays taken until a cancelled run ends, with retention %s',
    async (retention) => {
      const { queue, task, started, job, working, first } = await running(
        { deaf: true },
        { retention },
      )
      await job.cancel()
      await queue.clock.advance('10s')
      expect((await queue.add(task, 'v2', { key })).outcome).toBe('added')
      expect(await queue.work()).toMatchObject({ started: 0 })
      first.finish('late')
      const second = await started(1)
      await queue.clock.advance('10s')
      expect([second.args, second.ctx.signal.aborted]).toEqual(['v2', false])
      second.finish()
      expect(await working).toMatchObject({ completed: 1 })
    },
  )

  test('is reported as cancelled when a run that ignores the signal then times out', async () => {
    const { queue, job, working } = await running({ deaf: true, timeout: '20s' })
    await job.cancel()
    await queue.clock.advance('20s')
    expect(await working).toMatchObject({ failed: 0, retried: 0 })
    expect(await job.status()).toMatchObject({ state: 'cancelled', error: null })
  })

  test('survives clear, which takes only its replacement', async () => {
    const { queue, task, runs, working, first } = await running()
    expect(await queue.clear()).toBe(0)
    await queue.replace(task, 'v2', { key })
    expect(await queue.clear()).toBe(1)
    first.finish()
    await working
    expect(runs).toHaveLength(1)
  })
})

test('a replacement starts again from attempt 1', async () => {
  const { task } = recorder({}, () => Promise.reject(new Error('no')))
  const queue = queues.create({ tasks: [task] })
  const job = await queue.add(task, 1, { key })
  await queue.work()
  expect(await job.status()).toMatchObject({ attempt: 2, reason: 'retry' })
  await queue.replace(task, 2, { key })
  expect(await job.status()).toMatchObject({ attempt: 1, reason: null, error: null })
})

test('of 50 parallel adds of one key, one is accepted and one runs', async () => {
  const { task, seen } = recorder()
  const queue = queues.create({ tasks: [task] })
  const jobs = await Promise.all(range(50).map((n) => queue.add(task, n, { key })))
  await Promise.all([queue.work(), queue.work()])
  expect(seen).toHaveLength(1)
  expect(range(50).filter((n) => jobs[n].outcome === 'added')).toEqual(seen)
})

test('odd keys stay distinct, and come back as they were given', async () => {
  const keys = [
    ...['123', 'null', 'true', '1'.repeat(21), '1e3', '{}', '[]', '"', '\\', ' ', ' a ', 'a b'],
    ...[
      'a\tb',
      'a\nb',
      'a\r\nb',
      '\0',
      '\x7f',
      '\u0085',
      '\u2028',
      '%',
      '%25',
      '%0A',
      'a|b',
      'a,b',
      'a:b',
      '#',
      '@1',
    ],
    ...[
      '*',
      '{other}:meta',
      'meta',
      '__proto__',
      'constructor',
      'é',
      'e\u0301',
      '🙂',
      '\ufeffa',
      'A',
      'a',
    ],
    ...['x'.repeat(512), '\n'.repeat(512), '🙂'.repeat(128)],
  ]
  const { task } = recorder({}, (_, ctx) => ctx.key)
  const queue = queues.create({ tasks: [task] })
  const jobs = await queue.addMany(keys.map((key) => ({ task, key, args: 0 })))
  expect((await allJobs(queue, { limit: 3 })).map((job) => job.key)).toEqual(keys)
  const results = queue.gather(jobs)
  await queue.clock.advance(0)
  await queue.work({ concurrency: 100 })
  expect(await results).toEqual(keys)
})

test('default keys are distinct and sort in the order of adding', async () => {
  const queue = queues.create()
  const keys = []
  for (const n of range(6)) {
    keys.push((await queue.add(echo, n)).key)
    await queue.clock.advance(n % 2)
  }
  expect([...new Set(keys)].sort()).toEqual(keys)
})

test('queues with different names share nothing', async () => {
  const [one, other] = [queues.create(), queues.create()]
  await one.add(echo, 1, { key })
  expect(await other.get(key)).toBeNull()
  expect([await other.clear(), await one.clear()]).toEqual([0, 1])
})
