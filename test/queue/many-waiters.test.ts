// What many waiters in one process cost, and that sharing takes nothing from any of them.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, eventually, finish, range, stepping } from '../support/tasks.ts'

const queues = useQueues()
const create = () => queues.create({ tasks: [echo] })
const isSubscription = ({ path }) => path.startsWith('/subscribe')
const isRead = ({ command }) => command?.at(-3) === 'get'

/** Counts subscriptions, the messages that they deliver, reads, and the keys that those ask for. */
function count() {
  const counts = { subscriptions: 0, deliveries: 0, reads: 0, keys: 0 }
  queues.backend.faults.use(async (request, forward) => {
    if (isRead(request)) {
      counts.reads++
      counts.keys += JSON.parse(request.command.at(-1)).keys.length
    }
    const response = await forward()
    if (!isSubscription(request)) return response
    counts.subscriptions++
    const counting = new TransformStream({
      transform(chunk, output) {
        counts.deliveries += Buffer.from(chunk).toString().split('data: message,').length - 1
        output.enqueue(chunk)
      },
    })
    return new Response(response.body.pipeThrough(counting), response)
  })
  return counts
}

describe.skipIf(!hasRealRedis)('calls of result()', () => {
  test.each([100, 1000])('by %i hear each message once, and read each job twice', async (size) => {
    const queue = create()
    const jobs = await queue.addMany(batch(echo, size))
    const counts = count()
    const { total, byName } = await queues.backend.commands(async () => {
      const results = Promise.all(jobs.map((job) => job.result()))
      await queue.clock.advance(0)
      expect(counts.reads).toBe(Math.ceil(size / 500))
      await queue.work({ concurrency: 10 })
      expect(await results).toEqual(range(size))
    })
    expect(counts).toMatchObject({ subscriptions: 1, deliveries: byName.publish, keys: 2 * size })
    expect(counts.deliveries).toBeLessThanOrEqual(size / 5)
    expect(counts.reads).toBeLessThanOrEqual(counts.deliveries + 2)
    // With the worker's own.
    expect(total).toBeLessThan(2 * size)
    await eventually(() => expect(queues.backend.faults.streams).toBe(0))
  })
})

test('result, gather, wait and watch share a subscription, and an event has only its own job read', async () => {
  const queue = create()
  const soon = await queue.add(echo, 'soon')
  const later = await queue.addMany(batch(echo, 3, () => ({ delay: '10s' })))
  const counts = count()
  const first = soon.result()
  const others = Promise.all([
    queue.gather(later),
    queue.wait(later),
    Array.fromAsync(later[0].watch(), ({ state }) => state),
  ])
  await queue.clock.advance(0)
  counts.keys = 0
  await queue.work()
  expect(await first).toBe('soon')
  expect(counts.keys).toBe(1)
  await queue.advance('10s')
  expect(await others).toMatchObject([[0, 1, 2], { pending: [] }, expect.anything()])
  expect(counts.subscriptions).toBe(1)
})

test('waiters that began at different times poll together', async () => {
  const queue = create()
  const jobs = await queue.addMany(batch(echo, 20))
  const results = []
  for (const job of jobs) {
    results.push(job.result())
    await queue.clock.advance(100)
  }
  const counts = count()
  await queue.clock.advance('30s')
  expect(counts).toMatchObject({ reads: 2, keys: 40 })
  await queue.work()
  expect(await Promise.all(results)).toEqual(range(20))
})

test('without pub/sub, 200 waiters make the requests of one', async () => {
  const queue = create()
  const { faults } = queues.backend
  faults.respond(404, { error: 'no' }, { when: isSubscription })
  const jobs = await queue.addMany(batch(echo, 200))
  const before = faults.requests
  const results = Promise.all(jobs.map((job) => job.result()))
  await queue.clock.advance('1m')
  expect(faults.requests - before).toBeLessThanOrEqual(25)
  await queue.work()
  expect(await finish(queue, results)).toEqual(range(200))
})

test('the waiter that opened the subscription can leave, and the others still hear', async () => {
  const queue = create()
  const job = await queue.add(echo, 1)
  const stop = new AbortController()
  const [left, stayed] = [errorOf(job.result({ signal: stop.signal })), job.result()]
  await queue.clock.advance(0)
  stop.abort('enough')
  expect(await left).toBe('enough')
  await queue.work()
  expect(await stayed).toBe(1)
})

test('two watchers of a job with many steps each see every status once', async () => {
  const queue = queues.create({ tasks: [stepping] })
  const job = await queue.add(stepping)
  await queue.advance(0)
  const seen = [[], []]
  const watching = seen.map(async (statuses) => {
    for await (const { steps } of job.watch({ timeout: '40s' })) statuses.push(steps.length)
  })
  const ended = Promise.all(watching.map(errorOf))
  await queue.clock.advance('40s')
  await ended
  expect(seen).toEqual([[101], [101]])
})

test('after a freeze in which the stream died unnoticed, a new waiter subscribes again for all', async () => {
  const queue = create()
  const [before, after] = await queue.addMany([
    { task: echo, args: 'before' },
    { task: echo, args: 'after', delay: '10s' },
  ])
  const confirmsOnly = async ({ path }) => {
    const line = `data: subscribe,${decodeURIComponent(path.split('/')[2])},1\n\n`
    const body = new ReadableStream({ start: (it) => it.enqueue(Buffer.from(line)) })
    return new Response(body, { headers: { 'content-type': 'text/event-stream' } })
  }
  queues.backend.faults.use(confirmsOnly, { when: isSubscription, times: 1 })
  const first = before.result()
  await queue.clock.advance(0)
  await queue.work()
  await queue.clock.jump('10s')
  const second = after.result()
  expect(await first).toBe('before')
  await queue.work()
  expect(await second).toBe('after')
})

test("a waiter's read that hangs does not hold up a later waiter", async () => {
  const queue = create()
  const jobs = await queue.addMany(batch(echo, 2))
  await queue.work()
  const [arrived, thaw] = [Promise.withResolvers(), Promise.withResolvers()]
  const freeze = (_, forward) => {
    arrived.resolve()
    return thaw.promise.then(() => forward())
  }
  queues.backend.faults.use(freeze, { when: isRead, times: 1 })
  const counts = count()
  const frozen = jobs[0].result()
  await arrived.promise
  expect(await jobs[1].result()).toBe(1)
  expect(counts.keys).toBe(1)
  thaw.resolve()
  expect(await frozen).toBe(0)
})

test('a job that the store cannot read fails only its own waiter', async () => {
  const queue = create()
  const jobs = await queue.addMany(batch(echo, 3, (n) => ({ key: `k${n}` })))
  await queue.work()
  const when = (request) => isRead(request) && request.command.at(-1).includes('"k0"')
  queues.backend.faults.respond(400, { error: 'ERR user_script:1: a fault' }, { when })
  expect(await Promise.allSettled(jobs.map((job) => job.result()))).toMatchObject([
    { reason: { code: 'redis-error' } },
    { value: 1 },
    { value: 2 },
  ])
})

test("a framework's control flow reaches only the waiter whose request met it", async () => {
  const queue = create()
  const jobs = await queue.addMany(batch(echo, 2))
  await queue.work()
  const thrown = Object.assign(new Error('Dynamic'), { digest: 'DYNAMIC_SERVER_USAGE' })
  const spy = vi.spyOn(globalThis, 'fetch').mockRejectedValueOnce(thrown)
  onTestFinished(() => spy.mockRestore())
  expect(await Promise.allSettled(jobs.map((job) => job.result({ timeout: 0 })))).toMatchObject([
    { reason: thrown },
    { value: 1 },
  ])
})
