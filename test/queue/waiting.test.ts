import { describe, expect, test } from 'vitest'
import {
  JobCancelledError,
  JobFailedError,
  JobNotFoundError,
  task,
  WaitTimeoutError,
} from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, eventually, finish, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const fails = task({
  name: 'fails',
  retry: { attempts: 1 },
  run(_: unknown) {
    throw new RangeError('outer', { cause: new TypeError('inner') })
  },
})
const create = (options = {}) => queues.create({ tasks: [echo, fails], ...options })

describe('result', () => {
  test('answers distinctly for finished, failed, cancelled, expired and unknown keys', async () => {
    const queue = create()
    const [done, failed, cancelled] = await queue.addMany(
      [echo, fails, echo].map((task) => ({ task, args: 1 })),
    )
    await cancelled.cancel()
    await queue.work()
    expect(await done.result()).toBe(1)
    const error = await errorOf(failed.result())
    expect(error).toBeInstanceOf(JobFailedError)
    expect(error).toMatchObject({
      name: 'RangeError',
      message: 'outer',
      stack: expect.stringContaining('waiting.test.ts'),
      cause: { name: 'TypeError', message: 'inner' },
    })
    await expect(cancelled.result()).rejects.toBeInstanceOf(JobCancelledError)
    await expect(queue.job('never').result()).rejects.toBeInstanceOf(JobNotFoundError)
    await queue.clock.jump('15m')
    await expect(done.result()).rejects.toBeInstanceOf(JobNotFoundError)
  })

  test.each(['15m', 0])(
    'arrives by message with no time passing, with retention %s',
    async (retention) => {
      const queue = create({ retention })
      const result = (await queue.add(echo, 1)).result()
      await queue.clock.advance(0)
      await queue.work()
      expect(await result).toBe(1)
      await eventually(() => expect(queues.backend.faults.streams).toBe(0))
    },
  )

  test('is not missed when the job ends just as the wait begins', async () => {
    const queue = create()
    const job = await queue.add(echo, 1)
    queues.backend.faults.use((_, forward) => queue.work().then(() => forward()), { times: 1 })
    expect(await job.result()).toBe(1)
  })

  test('times out without touching the job', async () => {
    const queue = create()
    const job = await queue.add(echo, 1)
    await expect(job.result({ timeout: 0 })).rejects.toBeInstanceOf(WaitTimeoutError)
    const waiting = errorOf(job.result({ timeout: '10s' }))
    await queue.clock.advance('10s')
    expect(await waiting).toMatchObject({ code: 'wait-timeout', pending: [job.key] })
    expect(await queue.work()).toMatchObject({ completed: 1 })
  })

  test("stops with the signal's reason", async () => {
    const queue = create()
    const stop = new AbortController()
    const waiting = errorOf((await queue.add(echo, 1)).result({ signal: stop.signal }))
    await queue.clock.advance(0)
    stop.abort('enough')
    expect(await waiting).toBe('enough')
  })

  test('says that the job was cleared', async () => {
    const queue = create()
    const waiting = errorOf((await queue.add(echo, 1)).result())
    await queue.clock.advance(0)
    await queue.clear()
    expect(await waiting).toMatchObject({ code: 'job-cancelled', reason: 'cleared' })
  })

  test('waits through a replacement and a retry', async () => {
    const { task } = recorder({}, (args, ctx) =>
      ctx.attempt === 1 ? Promise.reject(new Error('no')) : args,
    )
    const queue = queues.create({ tasks: [task] })
    const result = (await queue.add(task, 'v1', { key: 'k' })).result()
    await queue.clock.advance(0)
    await queue.replace(task, 'v2', { key: 'k' })
    await queue.advance('1s')
    expect(await result).toBe('v2')
  })

  test.each([
    ['the stream drops', (faults) => faults.dropStreams()],
    ['Redis is away for one read', (faults) => faults.respond(...answers.badGateway, { times: 3 })],
  ])('still arrives when %s', async (_, disturb) => {
    const queue = create()
    const result = (await queue.add(echo, 1)).result()
    await queue.clock.advance(0)
    disturb(queues.backend.faults)
    await queue.clock.advance('15s')
    await queue.work()
    expect(await finish(queue, result)).toBe(1)
  })

  test('polls where there is no pub/sub, and fits a minute into 25 requests', async () => {
    const queue = create()
    const { faults } = queues.backend
    faults.respond(404, { error: 'no' }, { when: ({ path }) => path.startsWith('/subscribe') })
    const job = await queue.add(echo, 1)
    const before = faults.requests
    const result = job.result()
    await queue.clock.advance('1m')
    expect(faults.requests - before).toBeLessThanOrEqual(25)
    await queue.work()
    expect(await finish(queue, result)).toBe(1)
  })
})

describe('gather', () => {
  test('gives results in order, with requests that do not grow with the jobs', async () => {
    const queue = create()
    const jobs = await queue.addMany(batch(echo, 600, (n) => ({ priority: n })))
    const before = queues.backend.faults.requests
    const results = queue.gather(jobs)
    await queue.clock.advance(0)
    await queue.work({ concurrency: 300 })
    expect(await results).toEqual(range(600))
    expect(queues.backend.faults.requests - before).toBeLessThan(20)
  })

  test('takes no handles, and the same handle twice', async () => {
    const queue = create()
    const job = await queue.add(echo, undefined)
    await queue.work()
    expect([await queue.gather([]), await queue.gather([job, job])]).toEqual([
      [],
      [undefined, undefined],
    ])
  })

  test('throws as soon as one job fails, and names the pending ones on a timeout', async () => {
    const queue = create()
    const [late, done, failed] = await queue.addMany([
      { task: echo, delay: '1h' },
      { task: echo },
      { task: fails },
    ])
    await queue.work()
    await expect(queue.gather([late, failed])).rejects.toBeInstanceOf(JobFailedError)
    await expect(queue.gather([done, late], { timeout: 0 })).rejects.toMatchObject({
      pending: [late.key],
    })
  })
})

test.each([
  ['any', 1],
  ['failure', 2],
  ['all', 3],
])('wait until %s returns after %i of three jobs', async (until, count) => {
  const queue = create()
  const jobs = await queue.addMany(
    [echo, fails, echo].map((task, n) => ({ task, delay: (n + 1) * 1000 })),
  )
  expect(await queue.wait(jobs, { until, timeout: 0 })).toEqual({ done: [], pending: jobs })
  const waiting = queue.wait(jobs, { until })
  await queue.advance(count * 1000)
  expect(await waiting).toEqual({ done: jobs.slice(0, count), pending: jobs.slice(count) })
})
