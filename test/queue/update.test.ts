import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf, range } from '../support/tasks.ts'

const queues = useQueues()
const setUp = (job = {}) => scenario(queues, { job })

describe('update', () => {
  const hours = (n) => new Date(Date.UTC(2030, 0, 7, n))

  test.each([
    [{ args: 'new' }, { args: 'new' }],
    [{ args: null }, { args: null }],
    [{ priority: 0 }, { priority: 0 }],
    [{ delay: '2h' }, { runAt: hours(2) }],
    [{ at: hours(3) }, { runAt: hours(3) }],
    [{ delay: 0 }, { runAt: hours(0), state: 'queued' }],
    [{ at: new Date(0) }, { runAt: hours(0), state: 'queued' }],
  ])('%j changes that alone', async (changes, expected) => {
    const { queue } = setUp()
    await queue.add('job', 'old', { key: 'a', delay: '1h', priority: 5 })
    const before = await queue.get('a')
    expect(await queue.update('a', changes)).toBe(true)
    expect(await queue.get('a')).toEqual({ ...before, ...expected })
    expect((await queue.snapshot()).tasks[0].totals.added).toBe(1)
  })

  test('keeps a place in line for new arguments, and moves for a priority or a time', async () => {
    const { queue, add, starts } = setUp()
    await add('job', Object.fromEntries(range(60, (n) => [`k${n}`, {}])))
    await queue.clock.advance('1s')
    await queue.update('k40', { args: { text: 'x'.repeat(2000) } })
    await queue.update('k50', { priority: 1 })
    await queue.update('k0', { delay: '1m' })
    await queue.runUntilFinished()
    const middle = range(60).filter((n) => n !== 0 && n !== 50)
    expect(starts.map(({ key }) => key)).toEqual([50, ...middle, 0].map((n) => `k${n}`))
    expect(starts.find(({ key }) => key === 'k40').args.text).toHaveLength(2000)
  })

  test('keeps the attempt and the history of a retry, and whoever waits for it', async () => {
    const { queue, starts } = setUp({ retry: { delay: '20s', jitter: false }, run: (it) => it })
    const job = await queue.add('job', { fails: 9 }, { key: 'a' })
    const result = job.result()
    await queue.advance(0)
    await queue.update('a', { args: { mended: true } })
    expect(await job.status()).toMatchObject({ attempt: 2, reason: 'retry', history: [{}] })
    await queue.runUntilFinished()
    expect([await result, starts.length]).toEqual([{ mended: true }, 2])
  })

  test('and promote leave a job that runs, has ended or is unknown', async () => {
    const { queue, add } = setUp()
    await add('job', { running: { takes: '5s' }, ended: {} })
    await queue.advance(0)
    const before = (await queue.list()).jobs
    for (const key of ['running', 'ended', 'unknown']) {
      expect(await queue.update(key, { args: 1 })).toBe(false)
      expect(await queue.update(key, { priority: 1 })).toBe(false)
      expect(await queue.promote(key)).toBe(false)
    }
    expect((await queue.list()).jobs).toEqual(before)
    await queue.runUntilFinished()
  })

  test('changes a replacement that waits for its old run, which it does not overlap', async () => {
    const { queue, timeline, starts } = setUp()
    await queue.add('job', { takes: '5s' }, { key: 'a' })
    await queue.advance(0)
    await queue.replace('job', { n: 1 }, { key: 'a', delay: '1h' })
    expect(await queue.update('a', { args: { n: 2 } })).toBe(true)
    expect(await queue.promote('a')).toBe(true)
    await queue.runUntilFinished()
    expect([timeline(), starts[1].args]).toEqual(['a@0 a@5', { n: 2 }])
  })

  test.each([
    [{}, 'changes'],
    [{ args: { n: 'one' } }, 'args.n'],
    [{ args: { n: 2 }, priority: 1001 }, 'priority'],
    [{ delay: '1s', at: new Date() }, 'delay'],
    [{ task: 'other' }, 'changes'],
  ])('refuses %j, and changes nothing', async (changes, field) => {
    const { queue } = setUp({ args: z.object({ n: z.number() }) })
    await queue.add('job', { n: 1 }, { key: 'a' })
    const before = await queue.get('a')
    expect(await errorOf(queue.update('a', changes))).toMatchObject({
      code: 'invalid-input',
      field,
    })
    expect(await queue.get('a')).toEqual(before)
  })

  test.each(['has', 'lacks'])(
    'moves a job to its new bucket, from a queue that %s the task',
    async (how) => {
      const { queue, add, timeline, deploy } = setUp({ concurrency: { max: 1, by: 'customer' } })
      const of = (customer) => ({ customer, takes: '5s' })
      await add('job', { a: of(1), b: of(1), c: of(2) })
      await queue.advance(0)
      await (how === 'has' ? queue : deploy({})).update('b', { args: of(3) })
      await queue.runUntilFinished()
      expect(timeline()).toBe('a@0 c@0 b@0')
    },
  )

  test('holds and releases a job as its arguments meet and leave a strike', async () => {
    const { queue, add, timeline } = setUp()
    await add('job', { a: { customer: 1 }, b: { customer: 2 }, c: { customer: 1 } })
    await queue.deploy().strike({ arg: 'customer', value: 1 })
    await queue.update('a', { args: { customer: 2 } })
    await queue.update('b', { args: { customer: 1 } })
    await queue.update('c', { priority: 9 })
    expect((await queue.snapshot()).counts).toMatchObject({ queued: 1, held: 2 })
    await queue.advance('1s')
    await queue.restore({ arg: 'customer', value: 1 })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@1 b@1')
  })

  test('is refused whole for arguments that a strike drops', async () => {
    const { queue } = setUp()
    await queue.add('job', { customer: 2 }, { key: 'a', delay: '1h' })
    await queue.deploy().strike({ arg: 'customer', value: 1, drop: true })
    const before = await queue.get('a')
    expect(await queue.update('a', { args: { customer: 1 }, priority: 3 })).toBe(false)
    expect(await queue.get('a')).toEqual(before)
  })

  test('does not leave a debounced job to be overwritten for its old value', async () => {
    const { queue, starts } = setUp({ debounce: { wait: '5s', by: 'doc' } })
    const { key } = await queue.add('job', { doc: 1 })
    await queue.update(key, { args: { doc: 2 } })
    await queue.add('job', { doc: 1 })
    await queue.runUntilFinished()
    expect(starts.map(({ args }) => args.doc).sort()).toEqual([1, 2])
  })
})

describe('promote', () => {
  test('makes a delayed job and a retry due now, and each runs once', async () => {
    const { queue, timeline } = setUp({ retry: { delay: '1h', jitter: false } })
    await queue.add('job', { fails: 1 }, { key: 'retry' })
    await queue.add('job', {}, { key: 'later', delay: '1h' })
    await queue.advance('1s')
    expect([await queue.promote('retry'), await queue.promote('later')]).toEqual([true, true])
    expect(await queue.promote('later')).toBe(false)
    await queue.advance('2h')
    expect(timeline()).toBe('retry@0 retry@1 later@1')
  })

  test('does not take a job past a strike or a limit', async () => {
    const { queue, timeline } = setUp({ rateLimit: { max: 1, per: '1m' } })
    await queue.add('job', {}, { key: 'first' })
    await queue.add('job', {}, { key: 'limited', delay: '1h' })
    await queue.add('job', { customer: 1 }, { key: 'struck', delay: '1h' })
    await queue.strike({ arg: 'customer', value: 1 })
    await queue.promote('struck')
    await queue.promote('limited')
    await queue.advance('2h')
    expect(timeline()).toBe('first@0 limited@60')
  })
})

describe('on a recurring job', () => {
  const HOUR = 3600
  const schedules = [[{ cron: '0 * * * *' }], [{ every: '1h' }]]
  async function recurring(schedule) {
    const made = setUp()
    await made.queue.add('job', {}, { key: 'a', at: '2030-01-07T01:00:00Z', ...schedule })
    return made
  }

  test.each(schedules)('%j: promote brings one occurrence forward', async (schedule) => {
    const { queue, seconds } = await recurring(schedule)
    await queue.advance('10s')
    expect(await queue.promote('a')).toBe(true)
    await queue.advance('3h')
    expect(seconds()).toEqual([10, 2 * HOUR, 3 * HOUR])
  })

  test.each(schedules)('%j: a later time moves one occurrence', async (schedule) => {
    const { queue, seconds } = await recurring(schedule)
    await queue.update('a', { delay: '150m' })
    await queue.advance('4h')
    expect(seconds()).toEqual([2.5 * HOUR, 3 * HOUR, 4 * HOUR])
  })

  test.each(schedules)(
    '%j: a moved occurrence that is dropped keeps the rhythm',
    async (schedule) => {
      const { queue, seconds } = await recurring(schedule)
      await queue.update('a', { delay: '150m' })
      await queue.strike({ task: 'job', drop: true })
      await queue.advance('151m')
      await queue.restore({ task: 'job' })
      await queue.advance('89m')
      expect(seconds()).toEqual([3 * HOUR, 4 * HOUR])
    },
  )

  test('new arguments and a priority last', async () => {
    const { queue, starts } = await recurring({ every: '1h' })
    await queue.update('a', { args: { n: 2 }, priority: 4 })
    await queue.advance('2h')
    expect(starts.map(({ args }) => args)).toEqual([{ n: 2 }, { n: 2 }])
    expect(await queue.get('a')).toMatchObject({ priority: 4, schedule: { every: 3_600_000 } })
  })

  test('ticks do not undo the move of an automatic schedule', async () => {
    const { queue, seconds } = setUp({ cron: '0 * * * *' })
    await queue.advance('1s')
    await queue.update('job', { at: '2030-01-07T01:30:00Z' })
    await queue.advance('2h')
    expect(seconds()).toEqual([1.5 * HOUR, 2 * HOUR])
  })
})

test('an update whose reply is lost is made once', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1, { key: 'a', delay: '1h' })
  queues.backend.faults.dropReply({ times: 1 })
  const promoting = queue.promote('a')
  await queue.clock.advance('5s')
  expect(await promoting).toBe(true)
})
