import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()
const limited = (rateLimit, options = {}) => scenario(queues, { job: { rateLimit, ...options } })

describe('a rate limit', () => {
  test('starts the excess in order, as each slot of the sliding window opens', async () => {
    const { queue, add, timeline } = limited({ max: 2, per: '10s' })
    await add('job', { a: {} })
    await queue.advance('6s')
    await add('job', { b: {}, c: {}, d: {}, e: {} })
    await queue.advance('1s')
    expect(await queue.get('c')).toMatchObject({ state: 'queued', reason: 'rate-limit' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@6 c@10 d@16 e@20')
  })

  test('saves up no allowance while idle', async () => {
    const { queue, add, timeline } = limited({ max: 1, per: '10s' })
    await add('job', { a: {} })
    await queue.advance('100s')
    await add('job', { b: {}, c: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@100 c@110')
  })

  test('counts a failed run and its retry', async () => {
    const { queue, add, timeline } = limited({ max: 1, per: '10s' })
    await add('job', { a: { fails: 1 }, b: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@10 a@20')
  })

  test('counts a redelivery', async () => {
    const { queue, add, timeline, claimAndDie } = limited({ max: 1, per: '2m' }, { timeout: '1m' })
    await add('job', { a: { takes: '50s' } })
    await claimAndDie()
    await queue.advance('3m')
    expect(timeline()).toBe('a@0 a@120')
  })

  test('counts each run of a recurring job', async () => {
    const { queue, seconds } = limited({ max: 2, per: '10s' }, { every: '1s' })
    await queue.advance('22s')
    expect(seconds()).toEqual([0, 1, 10, 11, 20, 21])
  })

  test('has a window for each bucket', async () => {
    const { queue, add, timeline } = limited({ max: 1, per: '10s', by: 'user' })
    await add('job', { a: { user: 1 }, b: { user: 1 }, c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0 b@10')
  })

  test('is shared by the tasks of a scope', async () => {
    const rateLimit = { max: 1, per: '10s', scope: 'api' }
    const { queue, add, seconds } = scenario(queues, { get: { rateLimit }, put: { rateLimit } })
    await add('get', { a: {}, b: {} })
    await add('put', { c: {}, d: {} })
    await queue.runUntilFinished()
    expect(seconds()).toEqual([0, 10, 20, 30])
  })

  test('can have a burst window and a sustained one', async () => {
    const { queue, seconds } = limited([
      { max: 2, per: '1s' },
      { max: 5, per: '1m' },
    ])
    await queue.addMany(range(8, () => ({ task: 'job' })))
    await queue.runUntilFinished()
    expect(seconds()).toEqual([0, 0, 1, 1, 2, 60, 60, 61])
  })

  test.skipIf(!hasRealRedis)('holds with hundreds of distinct start times', async () => {
    const { queue, seconds } = limited({ max: 150, per: '1000s' })
    await queue.scatter(
      range(170, () => ({ task: 'job' })),
      { over: '169s' },
    )
    await queue.advance('1100s')
    const times = seconds()
    expect(times).toHaveLength(170)
    expect(times.slice(150).filter((time, n) => time - times[n] < 1000)).toEqual([])
  })

  test('is not logged as a problem, though a failing schedule is', async () => {
    const problems = []
    const note = (_, fields) => problems.push(fields.task)
    const { queue, add } = scenario(
      queues,
      {
        waits: { rateLimit: { max: 1, per: '1s' } },
        drops: { rateLimit: { max: 1, per: '1s', drop: true } },
        broken: { cron: '@hourly', retry: { attempts: 1 }, run: () => Promise.reject(new Error()) },
      },
      { logger: { debug() {}, info() {}, warn: note, error: note } },
    )
    await add('waits', { a: {}, b: {} })
    await add('drops', { c: {}, d: {} })
    await queue.advance('1h')
    expect(problems).toEqual(['broken'])
  })
})

describe('a rate limit with drop', () => {
  test('cancels the excess, which takes no slot and leaves no dead letter', async () => {
    const { queue, add, timeline } = limited({ max: 1, per: '10s', drop: true })
    await add('job', { a: {} })
    await queue.advance('9s')
    const [excess] = await add('job', { b: {} })
    await queue.advance('1s')
    await add('job', { c: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@10')
    await expect(excess.result()).rejects.toMatchObject({
      name: 'JobCancelledError',
      reason: 'rate-limit',
    })
    const { counts, tasks } = await queue.snapshot()
    expect([counts.dead, tasks[0].totals.dropped]).toEqual([0, 1])
  })

  test('drops by bucket', async () => {
    const { queue, add, timeline } = limited({ max: 1, per: '10s', by: 'user', drop: true })
    await add('job', { a: { user: 1 }, b: { user: 1 }, c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0')
  })

  test('cancels a retry that finds the window full', async () => {
    const { queue, add } = limited({ max: 1, per: '10s', drop: true })
    await add('job', { a: { fails: 1 } })
    await queue.runUntilFinished()
    expect(await queue.get('a')).toMatchObject({ state: 'cancelled', reason: 'rate-limit' })
  })

  test('gets through an excess larger than one script handles', async () => {
    const { queue, starts } = limited({ max: 3, per: '1h', drop: true })
    await queue.addMany(range(600, () => ({ task: 'job' })))
    await queue.dispatch()
    expect([starts.length, (await queue.snapshot()).counts.queued]).toEqual([3, 0])
  })
})

test('a deferral that is cut off at any request leaves each job exactly once', async () => {
  for (let answered = 0; answered < 3; answered++) {
    for (const drop of ['dropRequest', 'dropReply']) {
      const ran = []
      const job = task({
        name: 'job',
        rateLimit: { max: 1, per: '1m', by: 'to' },
        run: (_, ctx) => void ran.push(ctx.key),
      })
      const queue = queues.create({ tasks: [job] })
      await queue.addMany(['a', 'b', 'c'].map((key) => ({ task: job, args: { to: 1 }, key })))
      let requests = 0
      const reconnect = queues.backend.faults[drop]({ when: () => ++requests > answered })
      const dying = queue.dispatch().catch(() => {})
      await queue.clock.advance('40s')
      await dying
      reconnect()

      expect((await queue.list()).jobs.map(({ key }) => key).sort()).toEqual(['a', 'b', 'c'])
      await queue.runUntilFinished()
      expect([...new Set(ran)].sort()).toEqual(['a', 'b', 'c'])
      expect((await queue.snapshot()).tasks[0].totals.succeeded).toBe(3)
    }
  }
})
