// What one job costs from its add to its end, in a process that has run such a job before.
import { describe, expect, test } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { eventually } from '../support/tasks.ts'

const queues = useQueues()
let count = 0

async function addAndWork(queue, customer) {
  await queue.add('job', { customer })
  expect(await queue.work()).toMatchObject({ completed: 1 })
}

/** The queue is on the real clock, since a test's clock spares the TIME command. */
async function costOf(options, live = addAndWork) {
  const queue = createQueue({
    name: `typical${++count}`,
    tasks: [task({ name: 'job', run() {}, ...options })],
    redis: queues.backend.redis,
    logger: { level: 'silent' },
  })
  await queue.dispatch()
  await live(queue, 'first')
  return (await queues.backend.commands(() => live(queue, 'second'))).total
}

/** Waits for the real clock, and asks Redis nothing meanwhile. */
const past = (time) => eventually(() => expect(Date.now()).toBeGreaterThan(time + 5))

describe.skipIf(!hasRealRedis)('the billed commands of a lone job', () => {
  test('that is plain', async () => {
    expect(await costOf({})).toBe(10)
  })

  test('with a limit for each customer', async () => {
    expect(await costOf({ concurrency: { max: 1, by: 'customer' } })).toBe(12)
  })

  test('with a rate limit', async () => {
    expect(await costOf({ rateLimit: { max: 100, per: '1m' } })).toBe(12)
  })

  test('with a rate limit for each customer', async () => {
    const rateLimit = { max: 100, per: '1m', by: 'customer' }
    expect(await costOf({ rateLimit })).toBe(13)
  })

  test('with a delay', async () => {
    const cost = await costOf({}, async (queue) => {
      await queue.add('job', {}, { delay: 100 })
      await past(Date.now() + 100)
      expect(await queue.work()).toMatchObject({ completed: 1 })
    })
    expect(cost).toBe(12)
  })

  test('that fails once, and is retried by another worker', async () => {
    const retry = { delay: 500, jitter: false }
    const run = (_, { attempt }) => attempt > 1 || Promise.reject(new Error('down'))
    const cost = await costOf({ retry, run }, async (queue) => {
      await queue.add('job')
      expect(await queue.work()).toMatchObject({ retried: 1, completed: 0 })
      await past(Date.now() + 500)
      expect(await queue.work()).toMatchObject({ completed: 1 })
    })
    expect(cost).toBe(20)
  })

  test('with one step', async () => {
    expect(await costOf({ run: (_, { step }) => step.run('one', () => 1) })).toBe(14)
  })

  test.each([
    [1, 23],
    [2, 35],
  ])('with %i of a step and then a sleep', async (rounds, commands) => {
    async function run(_, { step }) {
      for (let n = 0; n < rounds; n++) {
        await step.run('one', () => n)
        await step.sleep('nap', 300)
      }
    }
    const cost = await costOf({ run }, async (queue) => {
      await queue.add('job')
      for (let n = 0; n < rounds; n++) {
        expect(await queue.work()).toMatchObject({ completed: 0 })
        await past(Date.now() + 300)
      }
      expect(await queue.work()).toMatchObject({ completed: 1 })
    })
    expect(cost).toBe(commands)
  })

  test('whose result is awaited', async () => {
    const { faults } = queues.backend
    const cost = await costOf({}, async (queue) => {
      const job = await queue.add('job')
      const { promise: watching, resolve } = Promise.withResolvers()
      const isRead = ({ command }) => command?.at(-3) === 'get'
      faults.use((_, forward) => forward().finally(resolve), { when: isRead, times: 1 })
      const result = job.result()
      await eventually(() => expect(faults.streams).toBe(1))
      await watching
      await queue.work()
      await result
      await eventually(() => expect(faults.streams).toBe(0))
    })
    expect(cost).toBe(20)
  })
})
