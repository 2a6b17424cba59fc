import { describe, expect, test } from 'vitest'
import { scenario } from '../limits/scenario.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()
const countsOf = async (queue) => (await queue.snapshot()).counts
const RULES = [
  ['a task', { task: 'job' }],
  ['an argument', { arg: 'user', value: 1 }],
  ['both', { task: 'job', arg: 'user', value: 1 }],
]

describe.each(RULES)('a strike on %s', (_, rule) => {
  const setUp = () => scenario(queues, { job: {}, other: {} })

  test('holds waiting, new and delayed jobs, and restore releases them in order', async () => {
    const { queue, add, timeline } = setUp()
    await add('job', { a: { user: 1 } })
    await queue.add('job', { user: 1 }, { key: 'c', delay: '5s' })
    expect([await queue.strike(rule), await queue.strike(rule)]).toEqual([true, false])
    expect(await add('job', { b: { user: 1 } })).toMatchObject([{ outcome: 'added' }])
    await add('other', { free: { user: 2 } })
    await queue.advance('1m')
    expect(await countsOf(queue)).toMatchObject({ held: 3, queued: 0 })
    expect([await queue.restore(rule), await queue.restore(rule)]).toEqual([true, false])
    await queue.runUntilFinished()
    expect(timeline()).toBe('free@0 a@60 b@60 c@60')
  })

  test('lets a running job finish, and holds its retry', async () => {
    const { queue, add, timeline } = setUp()
    await add('job', { a: { user: 1, takes: '5s' }, b: { user: 1, takes: '5s', fails: 1 } })
    await queue.advance('1s')
    await queue.strike(rule)
    await queue.advance('1m')
    expect(timeline()).toBe('a@0 b@0')
    expect([await queue.get('a'), await queue.get('b')]).toMatchObject([
      { state: 'completed' },
      { state: 'queued', reason: 'strike', attempt: 2 },
    ])
  })

  test('holds a redelivery', async () => {
    const { queue, add, timeline, claimAndDie } = setUp()
    await add('job', { a: { user: 1, takes: '15s' } })
    await claimAndDie()
    await queue.strike(rule)
    await queue.advance('1m')
    expect(await countsOf(queue)).toMatchObject({ held: 1, queued: 0 })
    await queue.restore(rule)
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 a@60')
  })

  test('binds producers and workers that have never seen it', async () => {
    const { queue, add, deploy, timeline } = setUp()
    await deploy({}).strike(rule)
    await add('job', { a: { user: 1 } }, deploy({}))
    expect(await queue.work()).toMatchObject({ started: 0 })
    await deploy({}).restore(rule)
    await queue.work()
    expect(timeline()).toBe('a@0')
  })

  test('with drop cancels waiting, new and delayed jobs for good', async () => {
    const { queue, add, timeline } = setUp()
    await add('job', { a: { user: 1 } })
    await queue.add('job', { user: 1 }, { key: 'c', delay: '5s' })
    await queue.strike({ ...rule, drop: true })
    expect(await add('job', { b: { user: 1 } })).toMatchObject([{ outcome: 'dropped' }])
    await queue.advance('1m')
    await queue.restore(rule)
    await queue.runUntilFinished()
    expect(timeline()).toBe('')
    for (const key of 'abc')
      await expect(queue.job(key).result()).rejects.toMatchObject({ reason: 'strike' })
  })

  test('turns from a hold into a drop', async () => {
    const { queue, add } = setUp()
    await queue.strike(rule)
    await add('job', { a: { user: 1 } })
    await queue.strike({ ...rule, drop: true })
    expect(await queue.get('a')).toMatchObject({ state: 'cancelled', reason: 'strike' })
    expect((await queue.snapshot()).strikes).toMatchObject([{ ...rule, drop: true }])
  })
})

describe('held jobs', () => {
  test('stay held until every rule that matches is restored', async () => {
    const { queue, add, timeline } = scenario(queues, { job: {} })
    for (const [, rule] of RULES) await queue.strike(rule)
    await add('job', { a: { user: 1 } })
    for (const [, rule] of RULES.toReversed()) {
      await queue.advance('10s')
      expect((await countsOf(queue)).held).toBe(1)
      await queue.restore(rule)
    }
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@30')
  })

  test('spend no limit, and obey it once released', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { rateLimit: { max: 1, per: '10s', by: 'org' } },
    })
    const rule = { arg: 'user', value: 1 }
    await add('job', { a: { user: 1 }, b: { user: 1 }, c: { user: 2 } })
    await queue.strike(rule)
    await queue.advance('5s')
    await queue.restore(rule)
    await queue.runUntilFinished()
    expect(timeline()).toBe('c@0 a@10 b@20')
  })

  test('include a debounced run whose last arguments match', async () => {
    const { queue, add, timeline } = scenario(queues, { job: { debounce: { wait: '5s' } } })
    await queue.strike({ arg: 'user', value: 1 })
    await add('job', { a: { user: 2 }, b: { user: 1 } })
    await queue.advance('1m')
    expect([timeline(), (await queue.get('a')).reason]).toEqual(['', 'strike'])
  })

  test('include a replayed dead letter', async () => {
    const { queue, add, timeline } = scenario(queues, { job: { retry: { attempts: 1 } } })
    await add('job', { a: { user: 1, fails: 1 } })
    await queue.advance('1s')
    await queue.strike({ arg: 'user', value: 1 })
    await queue.deadLetters.replay({ all: true })
    await queue.advance('1s')
    expect([timeline(), (await queue.get('a')).reason]).toEqual(['a@0', 'strike'])
  })

  test('do not go to the fallback', async () => {
    const queue = queues.create({ fallback() {} })
    await queue.strike({ task: 'gone' })
    await queue.add('gone')
    expect(await queue.work()).toMatchObject({ started: 0 })
  })

  test.skipIf(!hasRealRedis)('may be more than one strike call sorts', async () => {
    const { queue, starts } = scenario(queues, { job: {} })
    const rule = { arg: 'user', value: 1 }
    await queue.addMany(range(10_600, (n) => ({ task: 'job', args: { user: n < 10_599 ? 1 : 2 } })))
    await queue.strike(rule)
    await queue.dispatch({ concurrency: 1000 })
    expect([starts.length, (await countsOf(queue)).held]).toEqual([1, 10_599])
    await queue.restore(rule)
    expect(await countsOf(queue)).toMatchObject({ held: 0, queued: 10_599 })
  })
})

test('a batch sent twice, with one item struck, has an outcome for each item', async () => {
  const { queue, add, timeline } = scenario(queues, { job: {} })
  await queue.strike({ arg: 'user', value: 1, drop: true })
  const send = async () =>
    (await add('job', { a: { user: 2 }, b: { user: 1 }, c: { user: 3 } })).map((it) => it.outcome)
  queues.backend.faults.sendTwice()
  expect(await send()).toEqual(['added', 'dropped', 'added'])
  expect(await send()).toEqual(['duplicate', 'dropped', 'duplicate'])
  await queue.runUntilFinished()
  expect(timeline()).toBe('a@0 c@0')
})

test('a value of another type and a corrupt record do not stop the rest of a batch', async () => {
  const { queue, add, timeline } = scenario(queues, { job: {} })
  await add('job', { a: { n: 'nine' }, corrupt: { n: 1 }, c: { n: 9 }, d: { n: {} }, e: null })
  await queues.backend.client.set(`{${queue.name}}:j:corrupt`, 'not a record')
  await queue.strike({ arg: 'n', op: '>', value: 5 })
  await queue.runUntilFinished()
  expect(timeline()).toBe('a@0 d@0 e@0')
})
