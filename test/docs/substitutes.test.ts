// What docs/migrating.md offers in place of a feature. Its plain counterparts have their own tests.
import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { DeferError, dependency, message, task } from '../../src/index.ts'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

test('an admission rule is middleware that throws DeferError', async () => {
  const gate = (ctx, next) => {
    const opensAt = new Date(ctx.dueAt.getTime() + 60_000)
    return queue.clock.now() < opensAt ? Promise.reject(new DeferError({ at: opensAt })) : next()
  }
  const job = { cooldown: { window: '1h' }, retry: { attempts: 1 } }
  const { queue, seconds } = scenario(queues, { job }, { middleware: [gate] })
  await queue.add('job')
  await queue.runUntilFinished()
  expect(seconds()).toEqual([60])
})

test('a fixed retry is a factor of 1, and a number of retries is one attempt more', async () => {
  const retry = { attempts: 3 + 1, delay: '5s', factor: 1, jitter: false }
  const { queue, seconds } = scenario(queues, { job: { retry } })
  await queue.add('job', { fails: 9 })
  await queue.runUntilFinished()
  expect(seconds()).toEqual([0, 5, 10, 15])
})

test('signals and integrations are middleware, and a dependency of the invocation', async () => {
  const events = []
  const worker = dependency(() => events.push('worker started'), {
    scope: 'invocation',
    dispose: () => events.push('worker ended'),
  })
  async function signals(ctx, next) {
    await ctx.use(worker)
    events.push('started')
    await next().catch((error) => {
      events.push(ctx.willRetry(error) ? 'retry' : 'failed')
      throw error
    })
  }
  const job = { retry: { attempts: 2, delay: 0 } }
  const { queue } = scenario(queues, { job }, { middleware: [signals] })
  await queue.add('job', { fails: 2 })
  await queue.work()
  expect(events).toEqual([
    'worker started',
    'started',
    'retry',
    'started',
    'failed',
    'worker ended',
  ])
})

test('callbacks are jobs that the task or middleware adds', async () => {
  async function onFailure(ctx, next) {
    await next().catch(async (error) => {
      if (!ctx.willRetry(error)) await ctx.queue.add('callback', `${ctx.key} failed`)
      throw error
    })
  }
  const run = async (_, ctx) => void (await ctx.queue.add('callback', `${ctx.key} done`))
  const tasks = { job: { run }, callback: {} }
  const { queue, add, starts } = scenario(queues, tasks, { middleware: [onFailure] })
  await add('job', { a: {}, b: { fails: 9 } })
  await queue.runUntilFinished()
  const callbacks = starts.filter(({ task }) => task === 'callback')
  expect(callbacks.map(({ args }) => args)).toEqual(['a done', 'b failed'])
})

test("a task's queue is a worker with `only`, and a global limit is a scope", async () => {
  const limited = { concurrency: { max: 1, scope: 'all' } }
  const { queue, add, timeline } = scenario(queues, { one: limited, two: limited, other: {} })
  for (const name of ['one', 'two', 'other']) await add(name, { [name]: { takes: '1s' } })
  const working = queue.work({ only: ['one', 'two'] })
  await queue.clock.advance('2s')
  await working
  expect(timeline()).toBe('one@0 two@1')
})

test('pausing a group is a strike on its argument', async () => {
  const { queue, add, timeline } = scenario(queues, { job: { fairBy: 'group' } })
  await queue.strike({ arg: 'group', value: 1 })
  await add('job', { paused: { group: 1 }, free: { group: 2 } })
  await queue.advance('1m')
  await queue.restore({ arg: 'group', value: 1 })
  await queue.advance(0)
  expect(timeline()).toBe('free@0 paused@60')
})

test("a scheduler's limit and end date are repeat.stop", async () => {
  function run({ left, until }, { repeat, occurrence }) {
    if (left === 1 || occurrence >= until) repeat.stop()
    else repeat.withArgs({ left: left - 1, until })
  }
  const { queue, timeline } = scenario(queues, { job: { run } })
  await queue.add('job', { left: 2 }, { key: 'limit', every: '1m' })
  await queue.add(
    'job',
    { left: 9, until: new Date('2030-01-07T01:00:00Z') },
    { key: 'end', every: '1h' },
  )
  await queue.runUntilFinished()
  expect(timeline()).toBe('limit@0 end@0 limit@60 end@3600')
})

test('deduplication by content is a hash as the key, and for a fixed time a cooldown', async () => {
  const hash = (args) => createHash('sha256').update(JSON.stringify(args)).digest('hex')
  const { queue } = scenario(queues, { job: { cooldown: { window: '10m', by: hash } } })
  const add = async (args) => (await queue.add('job', args, { key: hash(args) })).outcome
  expect([await add(1), await add(1), await add(2)]).toEqual(['added', 'duplicate', 'added'])
  await queue.advance('9m')
  expect(await add(1)).toBe('dropped')
  await queue.advance('1m')
  expect(await add(1)).toBe('added')
})

test("sending an event is publishing in a step, whose id covers the step's retry", async () => {
  const run = (_, { step, queue }) =>
    step.run('send', async ({ id, attempt }) => {
      await queue.publish('sent', {}, { id })
      if (attempt === 1) throw new Error('lost the reply')
    })
  const listener = task({ name: 'listener', on: message('sent'), run() {} })
  const queue = queues.create({ tasks: [task({ name: 'sender', run }), listener] })
  const sender = await queue.add('sender')
  await queue.runUntilFinished()
  expect(await sender.status()).toMatchObject({ state: 'completed', steps: [{ attempt: 2 }] })
  expect((await queue.list({ task: listener })).jobs).toHaveLength(1)
})
