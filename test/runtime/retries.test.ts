import { describe, expect, test } from 'vitest'
import { NonRetryableError, RetryError } from '../../src/index.ts'
import { parseRetry, retryDelay } from '../../src/tasks/retry.ts'
import { useQueues } from '../support/queues.ts'
import { echo, eventually, gated, recorder } from '../support/tasks.ts'

const queues = useQueues()

/** Runs a job that always throws to its end. `gaps` are the waits between its runs. */
async function failing(retry, thrown = () => new Error('no')) {
  const starts = []
  const { task } = recorder({ retry }, () => {
    starts.push(queue.clock.now())
    throw thrown()
  })
  const queue = queues.create({ tasks: [task] })
  const job = await queue.add(task, 1)
  await queue.runUntilFinished()
  return { gaps: starts.slice(1).map((at, n) => at - starts[n]), status: await job.status() }
}

describe('retries', () => {
  test.each([
    [{}, [1000, 2000]],
    [{ attempts: 1 }, []],
    [{ attempts: 5, delay: '1m', factor: 3, maxDelay: '10m' }, [60_000, 180_000, 540_000, 600_000]],
    [{ delay: 0 }, [0, 0]],
    [{ attempts: 2, delay: '2h' }, [7_200_000]],
  ])('with %o wait %o', async (retry, gaps) => {
    expect(await failing({ ...retry, jitter: false })).toMatchObject({
      gaps,
      status: { state: 'failed', attempt: gaps.length + 1 },
    })
  })

  test('jitter shortens a delay by up to half', async () => {
    const { gaps } = await failing({ attempts: 10, factor: 1 })
    expect(gaps.filter((gap) => gap < 500 || gap > 1000)).toEqual([])
    expect(new Set(gaps).size).toBeGreaterThan(1)
  })

  test.each([
    ['1s', 3_600_000],
    [0, 0],
  ])('attempt 2,000 from a delay of %s waits %i ms', (delay, ms) => {
    expect(retryDelay(parseRetry({ attempts: Infinity, delay, jitter: false }), 2000)).toBe(ms)
  })

  test.each([
    ['NonRetryableError', () => new NonRetryableError('no'), []],
    ['RetryError with a delay past the cap', () => new RetryError({ after: '2h' }), [7_200_000]],
    ['RetryError with a time', () => new RetryError({ at: '2030-01-07T00:00:07Z' }), [7000]],
    ['RetryError with a past time', () => new RetryError({ at: new Date(0) }), [0]],
    ['RetryError with no time', () => new RetryError(), [1000]],
    ['RetryError with a bad delay', () => new RetryError({ after: Number.NaN }), [1000]],
  ])('%s decides the next attempt', async (_, thrown, gaps) => {
    expect(await failing({ attempts: 2, jitter: false }, thrown)).toMatchObject({
      gaps,
      status: { state: 'failed' },
    })
  })

  test.each([
    ['a string', () => 'text'],
    ['undefined', () => undefined],
    ['a bare object', () => Object.create(null)],
    ['a huge message with half a character', () => new Error('\ud800\t\n'.repeat(1e6))],
    [
      'its own cause',
      () => {
        const error = new Error('loop')
        return Object.assign(error, { cause: error })
      },
    ],
  ])('throwing %s fails the job with a readable error', async (_, thrown) => {
    const { status } = await failing({ attempts: 1 }, thrown)
    expect(status).toMatchObject({
      state: 'failed',
      error: { name: 'Error', message: expect.any(String) },
    })
    expect(JSON.stringify(status.error).length).toBeLessThan(50_000)
  })

  test('endless attempts go on until one succeeds, which clears the error', async () => {
    const { task } = recorder({ retry: { attempts: Infinity, delay: 0 } }, (_, ctx) =>
      ctx.attempt < 12 ? Promise.reject(new Error('no')) : ctx.redelivered,
    )
    const queue = queues.create({ tasks: [task] })
    const job = await queue.add(task, 1)
    expect(await queue.work()).toMatchObject({ started: 12, retried: 11, completed: 1 })
    expect(await job.status()).toMatchObject({
      attempt: 12,
      result: false,
      error: null,
      reason: null,
    })
  })
})

describe('timeouts', () => {
  async function running(options, workOptions = {}) {
    const gate = gated({ timeout: undefined, ...options })
    const queue = queues.create({ tasks: [gate.task, echo] })
    const job = await queue.add(gate.task, 1)
    const working = queue.work(workOptions)
    return { queue, job, working, run: await gate.started() }
  }

  test.each([false, true])(
    'fire the signal at 20 s and use an attempt (deaf: %s)',
    async (deaf) => {
      const { queue, job, working, run } = await running({ deaf })
      await queue.clock.advance(19_999)
      expect([run.ctx.signal.aborted, run.ctx.timeout.remaining()]).toEqual([false, 1])
      await queue.clock.advance(1)
      expect(run.ctx.signal.reason.name).toBe('TimeoutError')
      expect(await working).toMatchObject({ retried: 1 })
      run.finish('late')
      await queue.clock.advance(0)
      expect(await job.status()).toMatchObject({
        state: 'scheduled',
        attempt: 2,
        result: undefined,
        error: { name: 'TimeoutError' },
      })
    },
  )

  test('extend adds to the deadline', async () => {
    const { queue, working, run } = await running({})
    await queue.clock.advance('15s')
    expect([run.ctx.timeout.extend('1m'), run.ctx.timeout.extend()]).toEqual([65_000, 85_000])
    await queue.clock.advance('84s')
    expect(run.ctx.signal.aborted).toBe(false)
    await queue.clock.advance('1s')
    expect(await working).toMatchObject({ retried: 1 })
  })

  test("extend stops short of the invocation's end, leaving time to settle", async () => {
    const { queue, working, run } = await running({}, { budget: '30s' })
    expect(run.ctx.timeout.extend('1h')).toBe(28_000)
    await queue.clock.advance('28s')
    expect(await working).toMatchObject({ retried: 1 })
  })

  test('a finished job does not wait for a slow neighbour', async () => {
    const gate = gated()
    const queue = queues.create({ tasks: [gate.task, echo] })
    const [, quick] = await queue.addMany([{ task: gate.task }, { task: echo, args: 1 }])
    const working = queue.work()
    await eventually(async () => expect(await quick.status()).toMatchObject({ result: 1 }))
    gate.runs[0].finish()
    await working
  })
})
