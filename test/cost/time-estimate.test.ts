// A process that has lately heard Redis's time spares the TIME command, where nothing depends on it.
import { afterEach, describe, expect, test, vi } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { echo } from '../support/tasks.ts'

const queues = useQueues()
afterEach(() => vi.restoreAllMocks())
let count = 0

/** A queue on the real clock, that has just heard the time. */
async function warm(options = {}) {
  const tasks = [echo, task({ name: 'special', run() {}, ...options })]
  const { redis } = queues.backend
  const queue = createQueue({ name: `live${++count}`, tasks, redis, logger: { level: 'silent' } })
  await queue.dispatch()
  return queue
}

const timeReads = async (action) => (await queues.backend.commands(action)).byName.time ?? 0

function shift(clock, ms) {
  const now = clock.now.bind(clock)
  vi.spyOn(clock, 'now').mockImplementation(() => now() + ms)
}

async function redisNow() {
  const [seconds, micros] = await queues.backend.client.time()
  return seconds * 1000 + Math.floor(micros / 1000)
}

describe.skipIf(!hasRealRedis)("Redis's time", () => {
  test('is not read for a plain job, whose times are in order and never ahead', async () => {
    const queue = await warm()
    expect(await timeReads(() => queue.add(echo, 1, { key: 'k' }).then(() => queue.work()))).toBe(0)
    const now = await redisNow()
    const { runAt, startedAt, finishedAt } = await queue.get('k')
    const times = [+runAt, +startedAt, +finishedAt, now]
    expect(times).toEqual(times.toSorted((a, b) => a - b))
  })

  test.each([
    ['its clock is set forward, or it was frozen', 3_600_000, 0],
    ['its clock is set back', -3_600_000, 0],
    ['its clock is set by a fraction of a second', 200, 0],
    ['only its steady clock has run on', 0, 5000],
    ['half a minute has passed', 31_000, 31_000],
  ])('is read again, once, by a process when %s', async (_, wall, steady) => {
    const queue = await warm()
    shift(Date, wall)
    shift(performance, steady)
    expect(await timeReads(() => queue.add(echo, 1, { key: 'first' }))).toBe(1)
    expect(await timeReads(() => queue.add(echo, 2, { key: 'second' }))).toBe(0)
    expect(+(await queue.get('second')).runAt).toBeLessThanOrEqual(await redisNow())
  })

  test('is read when the queue has seen a later time than the estimate', async () => {
    const queue = await warm()
    // To the store, this is a caller whose clocks both stood still for a minute.
    await createTestQueue({
      name: queue.name,
      redis: queues.backend.redis,
      now: new Date(Date.now() + 60_000),
    }).add(echo)
    expect(await timeReads(() => queue.add(echo, 1, { key: 'k' }))).toBe(1)
    expect(+(await queue.get('k')).runAt).toBeLessThanOrEqual(await redisNow())
  })

  test('is not learnt from a reply that was sent again', async () => {
    const queue = await warm()
    shift(Date, 1000)
    queues.backend.faults.dropReply({ times: 1 })
    await queue.add(echo)
    expect(await timeReads(() => queue.add(echo))).toBe(1)
  })

  test.each([
    ['a delay', {}, { delay: '1h' }],
    ['a time', {}, { at: new Date('2099-01-01') }],
    ['a schedule', {}, { every: '1h' }],
    ['a debounce', { debounce: { wait: '1h' } }, {}],
    ['a cooldown', { cooldown: { window: '1h' } }, {}],
  ])('is read to add a job with %s', async (_, options, addOptions) => {
    const queue = await warm(options)
    expect(await timeReads(() => queue.add('special', undefined, addOptions))).toBe(1)
  })

  test('is read for a delayed job that shares its request with plain ones', async () => {
    const queue = await warm()
    expect(
      await timeReads(() => Promise.all([queue.add(echo), queue.add(echo, 1, { delay: '1h' })])),
    ).toBe(1)
  })

  test.each([
    ['a rate limit', 1, { rateLimit: { max: 5, per: '1h' } }],
    ['a rate limit by argument', 1, { rateLimit: { max: 5, per: '1h', by: 'user' } }],
    ['a cooldown from success', 2, { cooldown: { window: '1h', from: 'success' } }],
    ['a concurrency limit', 0, { concurrency: { max: 5 } }],
  ])('is read wherever a window of %s begins: %i times', async (_, reads, options) => {
    const queue = await warm(options)
    await queue.add('special', { user: 'u1' })
    expect(await timeReads(() => queue.work())).toBe(reads)
  })

  test('is read to set the delay of a retry', async () => {
    const queue = await warm({ retry: { delay: '1h' }, run: () => Promise.reject(new Error('no')) })
    await queue.add('special')
    expect(await timeReads(() => queue.work())).toBe(1)
  })
})
