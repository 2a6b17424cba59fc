// Lost jobs come back beside new ones, and only repeated losses single one out.
import { describe, expect, test } from 'vitest'
import { DeferError } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { fleet, jobs, LEASE } from './fleet.ts'

const queues = useQueues()
const customers = (n) => ({ customer: n % 10 })
const inSteps = (_args, { step }, begin) => step.run('work', begin)
const afterSleep = (_args, { step }, begin) =>
  step.sleep('nap', 1).then(() => step.run('work', begin))

const KINDS = [
  ['plain jobs', {}],
  ['a concurrency limit', { concurrency: { max: 40 } }],
  ['a limit for each customer', { concurrency: { max: 4, by: 'customer' } }],
  ['a rate limit', { rateLimit: { max: 40, per: '1s' } }],
  ['a cooldown', { cooldown: { window: '1h', by: 'key' } }],
  ['fairBy', { fairBy: 'customer' }],
  ['fairBy under a limit', { fairBy: 'customer', concurrency: { max: 4, by: 'customer' } }],
  ['steps', { run: inSteps }],
]

describe.each(KINDS)('with %s', (_, options) => {
  test('jobs that were lost once start together, beside a new one', async () => {
    const { add, lose, drain, runs, elapsed, dead } = fleet(queues, { job: options })
    await add('job', jobs('old', 30, customers))
    await lose()
    await add('job', { fresh: { customer: 0 } })
    const restartedAt = elapsed()
    await drain()
    expect(runs.slice(30).map(({ at }) => at)).toEqual(Array(31).fill(restartedAt))
    expect(runs.slice(30).filter((run) => !run.redelivered)).toMatchObject([{ key: 'fresh' }])
    expect(await dead()).toEqual([])
  })

  test('of jobs that were lost twice a worker holds one at a time, beside new ones', async () => {
    const { add, lose, drain, runs, elapsed } = fleet(queues, { job: options })
    await add('job', jobs('old', 5, customers))
    await lose()
    await lose()
    await add('job', jobs('new', 10, customers))
    const restartedAt = elapsed()
    await drain()
    const [suspects, fresh] = ['old', 'new'].map((prefix) =>
      runs.slice(10).filter(({ key }) => key.startsWith(prefix)),
    )
    expect(fresh.map(({ at }) => at)).toEqual(Array(10).fill(restartedAt))
    expect(suspects[0].company.size).toBe(10)
    const met = suspects.flatMap(({ company }) => [...company].filter((key) => /old/.test(key)))
    expect([suspects.length, met]).toEqual([5, []])
  })
})

describe.each([
  ...KINDS,
  ['steps after a sleep', { run: afterSleep }],
  ['batches', { batch: { max: 8, wait: '1s' } }],
])('with %s', (_, options) => {
  test.each([1, 2, 3])('only the culprit uses up %i redeliveries', async (redeliveries) => {
    const { add, drain, runsOf, dead } = fleet(queues, { job: { ...options, redeliveries } })
    await add('job', { culprit: { kills: 99, takes: 500 }, ...jobs('k', 7, customers) })
    await drain({ concurrency: 4 })
    expect(await dead()).toEqual(['culprit'])
    expect(runsOf('culprit')).toHaveLength(redeliveries + 1)
    expect(runsOf('culprit').at(-1).company).toEqual(new Set())
  })
})

test.each([1, 3])('several culprits of several tasks are found by %i workers', async (count) => {
  const { add, drain, dead } = fleet(queues, { a: {}, b: { fairBy: 'customer' } })
  const culprit = { kills: 99, takes: 300 }
  await add('a', { x: culprit, ...jobs('a', 8), y: culprit })
  await add('b', { z: culprit, ...jobs('b', 8, customers) })
  await drain({ concurrency: 6, count })
  expect(await dead()).toEqual(['x', 'y', 'z'])
})

test('a job that was lost once goes back to its place, by priority and age', async () => {
  const { add, lose, drain, runs } = fleet(queues, { job: {} })
  await add('job', { lost: {}, younger: {} })
  await lose(1)
  await add('job', { urgent: {} }, { priority: 1 })
  await drain({ concurrency: 1 })
  expect(runs.map(({ key }) => key)).toEqual(['lost', 'urgent', 'lost', 'younger'])
})

test.each([
  [1, ['new0', 'new1', 'suspect']],
  [-1, ['suspect', 'new0', 'new1']],
])('a suspect takes its place beside jobs of priority %i', async (priority, order) => {
  const { add, lose, drain, runs } = fleet(queues, { job: {} })
  await add('job', { suspect: {} })
  await lose()
  await lose()
  await add('job', jobs('new', 2), { priority })
  await drain({ concurrency: 1 })
  expect(runs.slice(2).map(({ key }) => key)).toEqual(order)
})

test.each([
  ['before', 1],
  ['after', -1],
])('a job with no redeliveries that comes %s a suspect is not beside it', async (_, priority) => {
  const { add, lose, drain, runsOf, dead } = fleet(queues, { job: {}, once: { redeliveries: 0 } })
  await add('job', { culprit: { kills: 99, takes: 500 } })
  await lose()
  await lose()
  await add('once', jobs('once', 6), { priority })
  await drain({ concurrency: 4 })
  expect(runsOf('culprit').map(({ company }) => company.size)).toEqual([0, 0, 0, 0])
  expect(await dead()).toEqual(['culprit'])
})

test('a worker serves the other jobs between two last deliveries', async () => {
  const { add, lose, drain, runs } = fleet(queues, { last: { redeliveries: 1 }, job: {} })
  await add('last', jobs('last', 3))
  await lose()
  await add('job', jobs('new', 12))
  await drain({ concurrency: 4 })
  const order = runs.slice(3).map(({ key }) => key[0])
  expect(order.join('')).toBe('lnnnnlnnnnlnnnn')
})

test('with two workers, new jobs go on at full speed during last deliveries', async () => {
  const made = fleet(queues, { last: { redeliveries: 1 }, job: {} })
  await made.add(
    'last',
    jobs('last', 4, () => ({ takes: 20_000 })),
  )
  await made.lose()
  await made.add('job', jobs('new', 20))
  const restartedAt = made.elapsed()
  await made.drain({ concurrency: 4, count: 2 })
  expect(made.runsOf('new19')[0].at - restartedAt).toBeLessThan(5000)
})

test('a suspect is not starved by a backlog of other jobs', async () => {
  const { add, lose, drain, runs } = fleet(queues, { job: {} })
  await add('job', jobs('old', 3))
  await lose()
  await lose()
  await add(
    'job',
    jobs('new', 40, (n) => ({ takes: 700 + n * 10 })),
  )
  await drain({ concurrency: 4 })
  expect(runs.slice(6).findIndex(({ key }) => key === 'old2')).toBeLessThan(15)
})

test('a suspect that waits for its limit does not hold up another customer', async () => {
  const limited = { concurrency: { max: 1, by: 'customer' }, redeliveries: 1 }
  const { add, lose, launch, drain, runsOf, elapsed } = fleet(queues, { job: limited })
  await add('job', { suspect: { customer: 1, takes: 20_000 }, second: { customer: 2 } })
  await lose()
  await launch(4)
  await add('job', { fresh: { customer: 3 } })
  const addedAt = elapsed()
  await drain({ concurrency: 4, count: 2 })
  expect(runsOf('fresh')[0].at).toBe(addedAt)
})

describe.each([
  ['defers', () => Promise.reject(new DeferError({ after: 1000 }))],
  ['is retried', () => Promise.reject(new Error('down'))],
  ['parks', (ctx) => ctx.step.sleep('nap', 1000)],
])('once a suspect %s', (_, end) => {
  /** Its job has been lost twice, and has then ended a run. */
  async function cleared() {
    let hasEnded = false
    const run = async (args, ctx, begin) => {
      await begin()
      const isFirstEnd = args.key === 'suspect' && !hasEnded
      hasEnded ||= isFirstEnd
      if (isFirstEnd) await end(ctx)
    }
    const made = fleet(queues, { job: { run, redeliveries: 2, retry: { jitter: false } } })
    await made.add('job', { suspect: { takes: 100 } })
    await made.lose()
    await made.lose()
    await made.launch(1)
    await made.queue.clock.advance(LEASE)
    expect(made.runs).toHaveLength(3)
    return made
  }

  test('it runs beside others again, and still reads as redelivered', async () => {
    const { add, drain, runsOf } = await cleared()
    await add('job', jobs('new', 3))
    await drain()
    const { company, redelivered } = runsOf('suspect')[3]
    expect([company.size, redelivered]).toEqual([3, true])
  })

  test('it has all of its redeliveries again', async () => {
    const { lose, drain, dead, runs } = await cleared()
    await lose()
    await lose()
    await drain()
    expect([runs.length, await dead()]).toEqual([6, []])
  })
})

test('the next occurrence of a recurring job knows nothing of earlier losses', async () => {
  const { queue, add, lose, launch, runs } = fleet(queues, { job: {} })
  await add('job', { beat: {} }, { every: '1m' })
  await lose()
  await lose()
  await launch(1)
  await queue.clock.advance('2m')
  await launch(1)
  await queue.clock.advance('2s')
  expect(runs.map(({ redelivered }) => redelivered)).toEqual([false, true, true, false])
})

describe('a job that was claimed ahead', () => {
  const quickFirst = (n) => ({ takes: n === 0 ? 10 : 100 })
  async function killedWithReserve(args = quickFirst) {
    const made = fleet(queues, { job: { redeliveries: 1 } })
    await made.add('job', jobs('k', 150, args))
    const worker = await made.launch(5)
    await made.queue.clock.advance(50)
    const held = (await made.queue.snapshot()).counts.running - worker.running.size
    expect(held).toBeGreaterThan(5)
    return { ...made, worker, held }
  }

  test('and never began uses no redelivery, so it does not have to run alone', async () => {
    const { queue, worker, drain, runs, dead } = await killedWithReserve()
    const begun = runs.map(({ key }) => key)
    worker.kill()
    await queue.clock.advance(LEASE)
    await drain()
    const alone = runs.filter(({ company }) => company.size === 0).map(({ key }) => key)
    expect([alone, await dead()]).toEqual([begun.slice(1), []])
  })

  test('and kills its worker before that is known is still found out', async () => {
    const args = (n) => (n === 8 ? { kills: 99, takes: 1 } : quickFirst(n))
    const { drain, runsOf, dead } = await killedWithReserve(args)
    await drain({ concurrency: 5 })
    expect(await dead()).toEqual(['k8'])
    expect(runsOf('k8').length).toBeLessThanOrEqual(3)
  })
})
