import { expect, test } from 'vitest'
import { DeferError, message, NonRetryableError, task } from '../../src/index.ts'
import { createTestContext, createTestQueue } from '../../src/node/testing/index.ts'

type User = { user: string }
const now = '2030-01-01T00:00:00Z'

test("assertScheduled finds a job by its own tags and its task's", async () => {
  const mail = task({ name: 'mail', tags: ({ user }: User) => [`user:${user}`], run() {} })
  const queue = createTestQueue({ tasks: [mail] })
  await queue.add(mail, { user: 'a' }, { delay: '1h' })
  const { key } = await queue.add(mail, { user: 'b' }, { delay: '2h', tags: ['drip', 'spring'] })
  expect(await queue.assertScheduled(mail, { tags: ['user:b', 'drip'] })).toMatchObject({ key })
  await expect(queue.assertScheduled(mail, { tags: ['user:a', 'drip'] })).rejects.toThrow(
    'with tags ["user:a"]',
  )
  await expect(queue.assertScheduled(mail, { tags: 'drip' as never })).rejects.toThrow(
    'tags must be a list',
  )
  await queue.cancelMany({ tag: 'user:b' })
  await queue.assertNotScheduled(mail, { tags: ['user:b'] })
})

const hook = task({
  name: 'hook',
  ordered: { by: 'user', afterFailure: 'block' },
  run({ isBad }: User & { isBad?: boolean }) {
    if (isBad) throw new NonRetryableError('bad')
  },
})

test('runUntilFinished leaves a blocked order, and the clock, where they are', async () => {
  const beat = task({ name: 'beat', every: '1m', automatic: true, run() {} })
  const queue = createTestQueue({ tasks: [hook, beat], now })
  await queue.add(hook, { user: 'a', isBad: true })
  const next = await queue.add(hook, { user: 'a' })
  await queue.runUntilFinished()
  expect(await next.status()).toMatchObject({ state: 'queued', reason: 'order' })
  expect(queue.clock.now()).toEqual(new Date(now))
  await queue.deadLetters.purge({ all: true })
  await queue.runUntilFinished()
  expect(await next.status()).toMatchObject({ state: 'completed' })
})

test('runUntilFinished leaves a parent whose child is in a blocked order', async () => {
  const parent = task({
    name: 'parent',
    run: (_, { step }) => step.call('deliver', hook, { user: 'a' }),
  })
  const queue = createTestQueue({ tasks: [hook, parent], now })
  await queue.add(hook, { user: 'a', isBad: true })
  const job = await queue.add(parent)
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ reason: 'children' })
  expect(queue.clock.now()).toEqual(new Date(now))
})

test('runUntilFinished goes through a back-off, and the order behind it', async () => {
  const seen: number[] = []
  const call = task({
    name: 'call',
    ordered: {},
    run(n: number) {
      if (seen.push(n) === 1) throw new DeferError({ after: '1h', backOff: true })
    },
  })
  const queue = createTestQueue({ tasks: [call] })
  await queue.addMany([1, 2, 3].map((args) => ({ task: call, args })))
  await queue.runUntilFinished()
  expect(seen).toEqual([1, 1, 2, 3])
})

test('a test context publishes to its queue, and its own wait with match times out', async () => {
  const paid = message<User>('paid', undefined, { by: 'user' })
  const thank = task({ name: 'thank', on: paid, run() {} })
  const queue = createTestQueue({ tasks: [thank] })
  const ctx = createTestContext({ queue })
  await ctx.queue.publish(paid, { user: 'a' })
  await queue.assertScheduled(thank, { args: { user: 'a' } })
  expect(await ctx.step.waitFor('payment', paid, { match: 'a', timeout: '1h' })).toBeNull()
})

test('a test context records what the run and its steps spend', async () => {
  const ctx = createTestContext()
  const { step, spend, recorded } = ctx
  expect(recorded.spent).toBe(0)
  spend(5)
  spend(1)
  await step.run('as estimated', () => {}, { cost: 20 })
  await step.run('dearer', (it) => it.spend(300), { cost: 7 })
  await step.run('through ctx', async () => ctx.spend(4000), { cost: 9 })
  expect(recorded.spent).toBe(4321)
  expect(() => spend(-1)).toThrow(/^spend /)
  await expect(step.run('bad', () => {}, { cost: Number.NaN })).rejects.toThrow('cost')
})
