// `backOff`, by which one run keeps others from starting.
import { describe, expect, test } from 'vitest'
import { DeferError, RetryError } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { AWKWARD, product } from './product.ts'
import { UPSETS } from './upsets.ts'

const queues = useQueues()
const by = 'user'
const KEYED = { concurrency: { max: 5, by } }
const THROTTLED = { defers: '30s', backOff: true }

/** A job of the user `a` has asked for 30 s. A second later, there is a new job for each of two users. */
async function throttled(spec, args = THROTTLED, more = {}) {
  const it = product(queues, { call: spec, ...more })
  await it.add('a0', args)
  await it.queue.advance('1s')
  for (const key of ['a1', 'b0']) await it.add(key)
  return it
}

/** When each of these jobs first started. */
async function firstStarts(it, keys = ['a1', 'b0']) {
  await it.queue.runUntilFinished()
  return keys.map((key) => it.starts.find((start) => start.key === key)?.at)
}

/** A run that throws `error(ctx)` the first time. */
function once(error) {
  let hasThrown = false
  return (_, ctx) => {
    if (hasThrown) return
    hasThrown = true
    throw error(ctx)
  }
}

describe('it holds', () => {
  test.each([
    ['a concurrency limit', KEYED],
    ['a rate limit', { rateLimit: { max: 50, per: '1m', by } }],
    ['a limit beside one for the whole task', { ...KEYED, rateLimit: { max: 50, per: '1m' } }],
    ['fairBy', { fairBy: by }],
    ['order', { ordered: { by } }],
  ])('the value of %s', async (_, spec) => {
    expect(await firstStarts(await throttled(spec))).toEqual([30, 1])
  })

  test.each([
    ['no limit', {}],
    ['limits without by', { concurrency: { max: 5 } }],
    ['only tags', { tags: ({ user }) => [user] }],
  ])('all of a task with %s, and no other task', async (_, spec) => {
    const it = await throttled(spec, THROTTLED, { other: {} })
    await it.queue.add('other', { user: 'a' }, { key: 'other' })
    await it.queue.advance(0)
    expect(await it.queue.get('b0')).toMatchObject({ state: 'queued', reason: 'back-off' })
    expect(await firstStarts(it, ['a1', 'b0', 'other'])).toEqual([30, 30, 1])
  })

  test("each of a job's values", async () => {
    const spec = { concurrency: [KEYED.concurrency, { max: 5, by: 'host' }] }
    const it = await throttled(spec, { ...THROTTLED, host: 'x' })
    await it.add('c0', { host: 'x' })
    expect(await firstStarts(it, ['a1', 'b0', 'c0'])).toEqual([30, 1, 30])
  })

  test('that value in the other tasks of a scope', async () => {
    const spec = { concurrency: { max: 5, by, scope: 'api' } }
    const it = await throttled(spec, THROTTLED, { other: spec })
    for (const user of 'ab') await it.queue.add('other', { user }, { key: `other-${user}` })
    expect(await firstStarts(it, ['other-a', 'other-b'])).toEqual([30, 1])
  })

  test('each awkward value alone', async () => {
    const it = product(queues, { call: KEYED })
    const isHeld = (n) => n % 2 === 0
    for (const [n, user] of AWKWARD.entries())
      if (isHeld(n)) await it.add(`first${n}`, { user, ...THROTTLED })
    await it.queue.advance(0)
    for (const [n, user] of AWKWARD.entries()) await it.add(`k${n}`, { user })
    const keys = AWKWARD.map((_, n) => `k${n}`)
    expect(await firstStarts(it, keys)).toEqual(keys.map((_, n) => (isHeld(n) ? 30 : 0)))
  })

  test.each([
    ['a task', {}],
    ['a value', KEYED],
  ])('the 50 jobs of %s that wait behind it in one worker', async (_, spec) => {
    const it = product(queues, { call: spec })
    await it.add('a-first', THROTTLED)
    await it.addMany('a', 50)
    await it.queue.work({ concurrency: 1 })
    expect(it.ran()).toEqual(['a-first'])
  })

  test('the jobs that a worker has claimed ahead', async () => {
    const run = (_, { key }) => {
      if (key === 'a300') throw new DeferError({ after: '30s', backOff: true })
    }
    const it = product(queues, { call: { run } })
    await it.addMany('a', 900)
    await it.queue.work({ concurrency: 1 })
    expect(it.ran().at(-1)).toBe('a300')
  })

  test('retries, occurrences, jobs that resume and those of a high priority', async () => {
    const it = product(queues, { call: KEYED })
    await it.add('a-retry', { fails: 1 })
    await it.add('a-asleep', { sleeps: '10s' })
    await it.add('a-beat', {}, { every: '20s' })
    await it.add('a-urgent', {}, { delay: '5s', priority: 1000 })
    await it.add('a0', THROTTLED, { delay: '1s' })
    await it.queue.advance('30s')
    expect(it.starts.filter(({ at }) => at > 1)).toEqual([])
    await it.queue.advance('1s')
    expect(it.starts.filter(({ at }) => at === 31)).toHaveLength(5)
  })

  test("a batch task's next batches of that value", async () => {
    const run = once(() => new DeferError({ after: '30s', backOff: true }))
    const it = product(queues, { call: { batch: { max: 1, wait: '1s', by }, run } })
    await it.add('a0')
    await it.queue.advance('1s')
    for (const key of ['a1', 'b0']) await it.add(key)
    await it.queue.runUntilFinished()
    const starts = it.starts.map(({ args, at }) => `${args[0].user}@${at}`)
    expect(starts).toEqual(['a@0', 'b@1', 'a@30', 'a@30'])
  })

  test('nothing without backOff', async () => {
    expect(await firstStarts(await throttled(KEYED, { defers: '30s' }))).toEqual([1, 1])
  })

  async function holdsThrough(_, upset) {
    const it = await throttled(KEYED, { defers: '1h', backOff: true })
    await upset(it)
    const [held, free] = await firstStarts(it)
    expect([Math.round(held / 60), free < 120]).toEqual([60, true])
  }
  test.each(UPSETS)('the value when %s', holdsThrough)
})

describe('it lasts', () => {
  const backOff = true
  const inHalfAMinute = ({ dueAt }) => new Date(+dueAt + 30_000)
  const inStep = (error) => {
    const fail = once(error)
    return (args, ctx) => ctx.step.run('call', () => fail(args, ctx))
  }

  test.each([
    [
      'a DeferError with at',
      once((ctx) => new DeferError({ at: inHalfAMinute(ctx), backOff })),
      30,
    ],
    ['a RetryError with after', once(() => new RetryError({ after: '30s', backOff })), 30],
    ["a RetryError with its task's delay", once(() => new RetryError({ backOff })), 10],
    ["a step's DeferError", inStep(() => new DeferError({ after: '30s', backOff })), 30],
    ["a step's RetryError", inStep(() => new RetryError({ after: '30s', backOff })), 30],
    ["a step's RetryError with its own delay", inStep(() => new RetryError({ backOff })), 10],
  ])('as long as %s', async (_, run, until) => {
    expect(await firstStarts(await throttled({ ...KEYED, run }))).toEqual([until, 1])
  })

  function outOfAttempts(spec) {
    const run = once(() => new RetryError({ after: '30s', backOff }))
    return throttled({ ...spec, run, retry: { attempts: 1 } })
  }

  test('though the job is out of attempts', async () => {
    expect(await firstStarts(await outOfAttempts(KEYED))).toEqual([30, 1])
  })

  test('though an ordered job is out of attempts, and for its value alone', async () => {
    expect(await firstStarts(await outOfAttempts({ ordered: { by } }))).toEqual([30, 1])
  })

  test.each([
    ['cancelled', (queue) => queue.cancel('a0')],
    ['erased', (queue) => queue.erase('a0')],
    ['promoted', (queue) => queue.promote('a0')],
  ])('though the job is %s', async (_, change) => {
    const it = await throttled(KEYED)
    await change(it.queue)
    expect(await firstStarts(it)).toEqual([30, 1])
  })

  test('until the latest of several', async () => {
    const it = product(queues, { call: KEYED })
    for (const defers of ['20s', '50s', '10s']) await it.add(`a-${defers}`, { defers, backOff })
    await it.add('a1', {}, { delay: '1s' })
    expect(await firstStarts(it, ['a1'])).toEqual([50])
  })

  test('no time, if its time has passed', async () => {
    const run = once(() => new DeferError({ at: new Date(0), backOff }))
    expect(await firstStarts(await throttled({ ...KEYED, run }))).toEqual([1, 1])
  })

  test('until the retry, if a bad duration fails the attempt', async () => {
    const it = await throttled(KEYED, { defers: 'a while', backOff })
    expect(await firstStarts(it)).toEqual([10, 1])
    expect((await it.queue.get('a0')).history[0].error.message).toMatch(/after/)
  })
})

describe('the next job of an order that backs off', () => {
  /** The job that asked has been cancelled, so only the back-off holds the next. */
  async function next(options = {}) {
    const it = product(queues, { call: { ordered: { by, afterFailure: 'block' } } })
    await it.add('a0', THROTTLED)
    await it.add('a1', {}, options)
    await it.add('a2')
    await it.queue.advance('1s')
    await it.queue.cancel('a0')
    await it.queue.advance('1s')
    expect(await it.queue.get('a1')).toMatchObject({ reason: 'back-off' })
    return it
  }

  test.each([
    ['keeps its place', () => {}, [30, 30]],
    ['is not hurried by a promotion', ({ queue }) => queue.promote('a1'), [30, 30]],
    ['hands it on if it is cancelled', ({ queue }) => queue.cancel('a1'), [undefined, 30]],
    ['waits no longer if the clock is set back', (it) => it.setClockBack(), [30, 30]],
  ])('%s', async (_, change, expected) => {
    const it = await next()
    await change(it)
    expect(await firstStarts(it, ['a1', 'a2'])).toEqual(expected)
  })

  test('may expire', async () => {
    expect(await firstStarts(await next({ expiresIn: '10s' }), ['a1', 'a2'])).toEqual([
      undefined,
      30,
    ])
  })
})

test('a worker says when it ends', async () => {
  const it = await throttled(KEYED)
  await it.queue.cancel('a0')
  expect(await it.queue.work()).toMatchObject({ completed: 1, nextIn: 29_000 })
})

test('it stops no run, and spends nothing of a rate limit while jobs wait', async () => {
  const it = product(queues, { call: { rateLimit: { max: 3, per: '1h', by } } })
  await it.add('a-slow', { takes: '10s' })
  await it.add('a0', THROTTLED)
  await it.add('a1', {}, { delay: '1s' })
  await it.queue.runUntilFinished()
  expect(it.timeline().toSorted()).toEqual(['a-slow@0', 'a0@0', 'a0@30', 'a1@30'])
})
