import { expect, test } from 'vitest'
import { batchTask, NonRetryableError } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { batch } from '../support/tasks.ts'

const queues = useQueues()

async function statesAfter(options) {
  const index = batchTask({ name: 'index', batch: { max: 3, wait: '1s' }, ...options })
  const queue = queues.create({ tasks: [index] })
  const jobs = await queue.addMany(batch(index, 3))
  await queue.runUntilFinished()
  return Promise.all(jobs.map(async (job) => (await job.status()).state))
}

test.each([new Error('no'), 'no'])('an item that allSettled rejects with %s fails', async (why) => {
  const run = (items) => Promise.allSettled(items.map((n) => (n === 1 ? Promise.reject(why) : n)))
  expect(await statesAfter({ run })).toEqual(['completed', 'failed', 'completed'])
})

test("a result of the task's own may have a status", async () => {
  const run = (items) =>
    items.map((n) => (n ? { status: 'paid' } : { status: 'rejected', reason: 'poor' }))
  expect(await statesAfter({ run })).toEqual(['completed', 'completed', 'completed'])
})

test.each([
  ['on its last attempt', { attempts: 1 }, Error],
  ['for good', {}, NonRetryableError],
])(
  'the items of a batch that started in time and throws %s do not expire',
  async (_, retry, Kind) => {
    async function run(items, ctx) {
      await ctx.sleep('10s')
      if (items.includes(1)) throw new Kind('poison')
    }
    const states = await statesAfter({ run, retry, expiresIn: '5s' })
    expect(states).toEqual(['completed', 'failed', 'completed'])
  },
)
