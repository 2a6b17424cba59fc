// What Redis refuses is no job's fault.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { fullDatabase } from '../resilience/scripts.ts'
import { hasRealRedis } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, finish, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const limitMemory = (bytes) => queues.backend.client.config('SET', 'maxmemory', bytes)

/** Each starts the refusals, and returns a function that ends them. */
const TROUBLES = {
  'its capacity': async () => queues.backend.faults.use(fullDatabase()),
  'its quota of requests': async () => queues.backend.faults.respond(...answers.requestQuota),
  ...(hasRealRedis && { maxmemory: () => limitMemory(1).then(() => () => limitMemory(0)) }),
}

describe.each(Object.entries(TROUBLES))('while Redis is past %s', (_, begin) => {
  /** `refuse` begins the trouble from inside a run, and `outlast` works until the lease has lapsed. */
  function outage() {
    let end
    return {
      async refuse() {
        end ??= await begin()
      },
      async outlast(queue) {
        const error = await finish(queue, errorOf(queue.work()), '5s')
        expect(error.code).toMatch(/redis-(full|quota)/)
        await queue.clock.jump('10m')
        await end()
        end = undefined
      },
    }
  }

  test.each([{}, { concurrency: { max: 1, by: String } }])(
    'a job whose end is refused again and again uses no redelivery: %j',
    async (options) => {
      const { refuse, outlast } = outage()
      const { task: job, seen } = recorder(
        { redeliveries: 1, ...options },
        () => seen.length <= 3 && refuse(),
      )
      const queue = queues.create({ tasks: [job] })
      const handle = await queue.add(job, 1)
      for (const _ of range(3)) await outlast(queue)
      await queue.runUntilFinished()
      expect([seen.length, (await handle.status()).state]).toEqual([4, 'completed'])
    },
  )

  test('a parent that is refused in the middle of its fan-out goes on afterwards', async () => {
    const { refuse, outlast } = outage()
    let passes = 0
    const parent = task({
      name: 'parent',
      redeliveries: 1,
      async run(_, { step }) {
        if (++passes <= 3) await refuse()
        return (await step.all('all', batch(echo, 400))).length
      },
    })
    const queue = queues.create({ tasks: [parent, echo] })
    const job = await queue.add(parent)
    for (const _ of range(3)) await outlast(queue)
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({ state: 'completed', result: 400, attempt: 1 })
  })

  test('a job with no redeliveries runs once, and its letter blames Redis', async () => {
    const { refuse, outlast } = outage()
    const { task: job, seen } = recorder({ redeliveries: 0 }, refuse)
    const queue = queues.create({ tasks: [job] })
    await queue.add(job, 1)
    await outlast(queue)
    await queue.runUntilFinished()
    const { letters } = await queue.deadLetters.list()
    expect([seen, letters]).toMatchObject([[1], [{ reason: 'crashed' }]])
    expect(letters[0].error.message).toContain('Redis refused')
  })
})

test('a refusal that has passed does not excuse a later crash', async () => {
  const { faults } = queues.backend
  const { task: job, seen } = recorder({ redeliveries: 1, timeout: '1h' }, (_, ctx) =>
    ctx.sleep('1h'),
  )
  const queue = queues.create({ tasks: [job] })
  const handle = await queue.add(job, 1)
  for (const _ of range(2)) {
    const working = errorOf(queue.work())
    await queue.clock.advance('9s')
    const end = faults.respond(...answers.requestQuota)
    await queue.clock.advance('2s')
    end()
    await queue.clock.advance('5s')
    const mend = faults.dropRequest()
    await finish(queue, working, '5s')
    await queue.clock.jump('1m')
    mend()
  }
  await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
  expect([seen.length, await handle.status()]).toMatchObject([2, { reason: 'crashed' }])
})
