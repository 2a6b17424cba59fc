// One case for each of the features that serve many customers. The files beside it go into each.
import { expect, test } from 'vitest'
import { z } from 'zod'
import { DeferError, message, NonRetryableError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const ofUser = z.object({ user: z.string() })
const [signedUp, deleted, paid] = ['signed-up', 'deleted', 'paid'].map((name) =>
  message(name, ofUser, { by: 'user' }),
)

test('a tag finds, cancels and erases jobs', async () => {
  const { task: mail } = recorder({ tags: ({ user }) => [`user:${user}`] })
  const queue = queues.create({ tasks: [mail] })
  const jobs = range(900, (n) => ({ task: mail, args: { user: n % 3 }, delay: n % 2 }))
  await queue.addMany(jobs)
  expect((await queue.list({ tag: 'user:1', limit: 1000 })).jobs).toHaveLength(300)
  expect(await queue.cancelMany({ tag: 'user:1' })).toBe(300)
  expect(await queue.erase({ tag: 'user:1' })).toEqual({ jobs: 300, deadLetters: 0, undos: 0 })
  expect((await queue.list({ tag: 'user:1' })).jobs).toEqual([])
  expect((await queue.snapshot()).counts).toMatchObject({ queued: 300, scheduled: 300 })
})

test('a unique key gives the first result', async () => {
  const { task: hook, seen } = recorder({ uniqueFor: '24h' })
  const queue = queues.create({ tasks: [hook] })
  await queue.add(hook, 1, { key: 'evt' })
  await queue.advance('23h')
  const repeat = await queue.add(hook, 2, { key: 'evt' })
  expect([repeat.outcome, await repeat.result()]).toEqual(['duplicate', 1])
  await queue.advance('1h')
  await queue.add(hook, 3, { key: 'evt' })
  await queue.runUntilFinished()
  expect(seen).toEqual([1, 3])
})

test('ordered jobs wait for a retry, and for a letter that blocks', async () => {
  let isBroken = true
  const { task: hook, seen } = recorder(
    { ordered: { by: 'user', afterFailure: 'block' }, retry: { attempts: 2 } },
    ({ user, n }) => {
      if (user === 'a' && n === 1 && isBroken) throw new Error('down')
    },
  )
  const queue = queues.create({ tasks: [hook] })
  for (const n of range(3))
    for (const user of ['a', 'b'])
      await queue.add(hook, { user, n }, { key: user + n, priority: n })
  await queue.runUntilFinished()
  const of = (user) => seen.filter((it) => it.user === user).map(({ n }) => n)
  expect([of('a'), of('b')]).toEqual([
    [0, 1, 1],
    [0, 1, 2],
  ])
  expect(await queue.get('a2')).toMatchObject({ state: 'queued', reason: 'order' })
  isBroken = false
  await queue.deadLetters.replay({ all: true })
  await queue.runUntilFinished()
  expect(of('a')).toEqual([0, 1, 1, 1, 2])
})

test('a limit follows a plan, and counts tokens', async () => {
  const { task: ask, seen } = recorder({
    rateLimit: { max: 100, per: '1m', by: 'user', cost: ({ tokens }) => tokens },
  })
  const queue = queues.create({ tasks: [ask] })
  await queue.addMany(range(4, () => ({ task: ask, args: { user: 'a', tokens: 60 } })))
  await queue.advance(0)
  expect(seen).toHaveLength(1)
  await queue.setLimit(ask, 'a', { rateLimit: 200 })
  await queue.advance(0)
  expect(seen).toHaveLength(3)
  expect((await queue.limits()).limits).toMatchObject([{ value: 'a', max: 200, by: 'user' }])
  await queue.advance('1m')
  expect(seen).toHaveLength(4)
})

test('a step waits for its cost, and reports what it has spent', async () => {
  const times = []
  const agent = task({
    name: 'agent',
    rateLimit: { max: 100, per: '1m', cost: () => 0 },
    async run(_, { step }) {
      for (const used of [10, 90, 10]) {
        const ask = ({ spend }) => [times.push(queue.clock.now() - start), spend(used)]
        await step.run('ask', ask, { cost: 80 })
      }
    },
  })
  const queue = queues.create({ tasks: [agent] })
  const start = +queue.clock.now()
  await queue.add(agent)
  await queue.runUntilFinished()
  expect(times).toEqual([0, 0, 60_000])
})

test('a back-off holds one customer', async () => {
  const { task: call, seen } = recorder({ concurrency: { max: 1, by: 'user' } }, () => {
    if (seen.length === 1) throw new DeferError({ after: '30s', backOff: true })
  })
  const queue = queues.create({ tasks: [call] })
  await queue.addMany([...'aaab'].map((user, n) => ({ task: call, args: { user }, key: `${n}` })))
  await queue.advance('29s')
  expect(seen).toEqual([{ user: 'a' }, { user: 'b' }])
  expect(await queue.get('1')).toMatchObject({ reason: 'back-off' })
  await queue.advance('1s')
  expect(seen).toHaveLength(5)
})

test.each(['has', 'lacks'])(
  'a publisher that %s the task starts, wakes and cancels',
  async (how) => {
    const ends = []
    const drip = task({
      name: 'drip',
      on: signedUp,
      cancelOn: { message: deleted, by: 'user' },
      async run({ user }, { step }) {
        const payment = await step.waitFor('payment', paid, { match: user, timeout: '7d' })
        ends.push([user, payment?.name])
      },
    })
    const queue = queues.create({ tasks: [drip] })
    const publisher = how === 'has' ? queue : queue.deploy({ tasks: [] })
    for (const user of 'abcd') await publisher.publish(signedUp, { user }, { id: user })
    expect(await publisher.publish(signedUp, { user: 'a' }, { id: 'a' })).toBe('duplicate')
    await publisher.publish(deleted, { user: 'a' })
    await publisher.publish(paid, { user: 'b' })
    await queue.advance('1h')
    await publisher.publish(paid, { user: 'c' })
    await queue.runUntilFinished()
    expect(ends).toEqual([
      ['b', 'paid'],
      ['c', 'paid'],
      ['d', undefined],
    ])
  },
)

test('erasing a job reaches its descendants and their letters', async () => {
  const child = task({ name: 'child', run: () => Promise.reject(new NonRetryableError('no')) })
  const parent = task({
    name: 'parent',
    async run(_, { step }) {
      await step.run('charge', () => 1, { undo() {} })
      await step.all('mail', [{ task: child }, { task: child }], { settle: true })
      await step.sleep('rest', '1h')
    },
  })
  const queue = queues.create({ tasks: [parent, child] })
  await queue.add(parent, undefined, { key: 'p' })
  await queue.advance('1s')
  expect(await queue.erase('p')).toEqual({ jobs: 3, deadLetters: 2, undos: 1 })
  expect((await queue.list()).jobs).toEqual([])
})
