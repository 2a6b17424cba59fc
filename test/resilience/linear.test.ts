// Ten times the input may cost ten times the commands and bytes, and no more.
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import type { TestQueue } from '../../src/node/testing/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
/** For ids and keys that gain a digit, and for the last, short part of a batch. */
const SLACK = 1.15

const echo = task({ name: 'echo', run: (args: unknown) => args })
const keyed = task({
  name: 'keyed',
  concurrency: { max: 20, by: 'user' },
  run: (_: { user: number }) => {},
})
const doomed = task({
  name: 'doomed',
  retry: { attempts: 1 },
  run: () => Promise.reject(new Error('No.')),
})

const batch = (count: number, of: unknown, args = (n: number): unknown => n) =>
  Array.from({ length: count }, (_, n) => ({ task: of as string, args: args(n) }))

async function drain(queue: TestQueue, jobs: ReturnType<typeof batch>) {
  const handles = await queue.addMany(jobs)
  expect(await queue.work({ concurrency: 100 })).toMatchObject({ completed: jobs.length })
  return queue.gather(handles, { timeout: 0 })
}

async function roundTrip(queue: TestQueue, value: unknown) {
  expect(
    await drain(
      queue,
      batch(1, echo, () => value),
    ),
  ).toEqual([value])
}

const nested = (levels: number): unknown => (levels === 0 ? 0 : [nested(levels - 1)])

const CASES: [what: string, usual: number, (queue: TestQueue, size: number) => Promise<unknown>][] =
  [
    [
      'the size of a value, up to the limit',
      104_857,
      (queue, size) => roundTrip(queue, 'x'.repeat(size)),
    ],
    ['the depth of a value, up to the limit', 10, (queue, size) => roundTrip(queue, nested(size))],
    ['the length of a batch', 300, (queue, size) => drain(queue, batch(size, echo))],
    [
      'a backlog behind one limit',
      100,
      (queue, size) =>
        drain(
          queue,
          batch(size, keyed, () => ({ user: 1 })),
        ),
    ],
    [
      'the number of buckets',
      100,
      (queue, size) =>
        drain(
          queue,
          batch(size, keyed, (user) => ({ user })),
        ),
    ],
    [
      'the jobs held, released and cleared',
      // More than a page: past the first, a strike reads each held job a second time.
      600,
      async (queue, size) => {
        await queue.addMany(batch(size, echo, () => ({ user: 1 })))
        await queue.strike({ arg: 'user', value: 1 })
        await queue.restore({ arg: 'user', value: 1 })
        expect(await queue.clear()).toBe(size)
      },
    ],
    [
      'the dead letters replayed',
      100,
      async (queue, size) => {
        await queue.addMany(batch(size, doomed))
        await queue.work({ concurrency: 100 })
        expect(await queue.deadLetters.replay({ all: true })).toHaveLength(size)
      },
    ],
  ]

async function costOf(action: (queue: TestQueue) => Promise<unknown>) {
  const { backend } = queues
  const queue = queues.create({ tasks: [echo, keyed, doomed] })
  // Loads the script, which would otherwise swell the smaller run.
  await queue.snapshot()
  const cost: Record<string, number> = { requests: 0, sent: 0, received: 0 }
  const stop = backend.faults.use(async ({ command }, forward) => {
    const response = await forward()
    cost.requests++
    cost.sent += Buffer.byteLength(JSON.stringify(command))
    cost.received += (await response.clone().arrayBuffer()).byteLength
    return response
  })
  if (hasRealRedis) cost.commands = (await backend.commands(() => action(queue))).total
  else await action(queue)
  stop()
  return cost
}

test.each(CASES)('cost is linear in %s', async (_, usual, action) => {
  const small = await costOf((queue) => action(queue, usual))
  const large = await costOf((queue) => action(queue, usual * 10))
  for (const measure of Object.keys(small)) {
    expect(large[measure] / small[measure], measure).toBeLessThanOrEqual(10 * SLACK)
  }
})
