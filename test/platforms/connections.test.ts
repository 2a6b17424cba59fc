// Cloudflare's six connections, with workers that are called through a binding.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { serveApp } from '../cli/serve.ts'
import { many, PAID, soon, until, useWorkers } from './worker/deploy.ts'
import { startReceiver } from './worker/receiver.ts'

const { deploy } = useWorkers()
const onPlan = (plan, more = {}) => ({ variables: { TICKWORK_PLAN: plan, ...more } })
const SHORT_LEASE = { TICKWORK_LEASE: '1500ms' }

/** Resolves when each worker that runs now has sent a heartbeat. */
async function heartbeat(queue) {
  const { workers } = await queue.snapshot()
  const isRenewed = (it) =>
    workers.some(({ id, leaseUntil }) => id === it.id && leaseUntil < it.leaseUntil)
  expect(workers).not.toEqual([])
  await until(async () => (await queue.snapshot()).workers.filter(isRenewed)).toHaveLength(
    workers.length,
  )
}

describe('the guard', () => {
  test("gives a tick's workers six between them, so uncounted fetches starve heartbeats", async () => {
    const receiver = await startReceiver()
    const { worker, queue } = await deploy({ concurrency: 4 }, onPlan('paid', SHORT_LEASE))
    await queue.addMany(many('call', 12, { url: receiver.url }))
    worker.tick().catch(() => {})
    await until(() => worker.logs.join('\n')).toContain('its lease was lost')
    expect(await worker.busiest()).toBeGreaterThan(6)
  })

  test('holds the seventh fetch until one has its headers, however long its body is', async () => {
    const headers = Promise.withResolvers()
    let received = 0
    const url = await serveApp(async () => {
      received++
      await headers.promise
      return new Response(new ReadableStream({ start: (body) => body.enqueue(new Uint8Array(1)) }))
    })
    const { worker, queue } = await deploy({ concurrency: 8 })
    await queue.addMany(many('call', 8, { url }))
    worker.tick().catch(() => {})
    await until(async () => [await worker.busiest(), received]).toEqual([8, 6])
    headers.resolve()
    await until(() => received).toBe(8)
  })
})

describe.each(['free', 'paid'])('with the defaults of the %s plan', (plan) => {
  test('100 slow fetches make 100 runs', async () => {
    const receiver = await startReceiver(100)
    const { worker, queue, totals } = await deploy({}, onPlan(plan, SHORT_LEASE))
    await queue.addMany(many('call', 100, { url: receiver.url }))
    await worker.tick()
    expect(await totals()).toEqual({ started: 100, succeeded: 100 })
    expect([receiver.received, await worker.busiest()]).toEqual([100, 5])
  })

  test('heartbeats pass while every job waits on its fetch', async () => {
    const receiver = await startReceiver()
    const { worker, queue, totals } = await deploy({}, onPlan(plan, SHORT_LEASE))
    await queue.addMany(many('call', 12, { url: receiver.url }))
    const tick = worker.tick()
    await until(() => receiver.waiting).toBe(5)
    await heartbeat(queue)
    receiver.open()
    await tick
    expect(await totals()).toEqual({ started: 12, succeeded: 12 })
  })
})

describe('a job holds connections by its subrequests', () => {
  test('three at once, among jobs that make one', async () => {
    const { url } = await startReceiver(50)
    const { worker, queue, totals } = await deploy({}, PAID)
    await queue.addMany([...many('triple', 6, { url }), ...many('call', 12, { url })])
    await worker.tick()
    expect([await totals(), await worker.busiest()]).toEqual([{ started: 18, succeeded: 18 }, 5])
  })

  test('more than five take turns, and leave the sixth to its heartbeat', async () => {
    const receiver = await startReceiver()
    const { worker, queue } = await deploy({ flood: 20 }, onPlan('paid', SHORT_LEASE))
    const job = await queue.add('flood', { url: receiver.url })
    worker.tick().catch(() => {})
    await until(() => receiver.waiting).toBe(5)
    await heartbeat(queue)
    receiver.open()
    await job.result(soon)
    expect([receiver.received, await worker.busiest()]).toEqual([20, 5])
  })

  test('none, so that such jobs run while every connection is taken', async () => {
    const receiver = await startReceiver()
    const { worker, queue } = await deploy({}, PAID)
    const [{ key }] = await queue.addMany(many('call', 6, { url: receiver.url }))
    await queue.addMany(many('offline', 30, { key }))
    worker.tick().catch(() => {})
    await until(async () => (await queue.snapshot()).counts.running).toBe(35)
  })
})

test('a lingering tick starts each new job with what its busy workers do not need', async () => {
  const receiver = await startReceiver()
  const { worker, queue } = await deploy(
    { linger: true },
    onPlan('paid', { TICKWORK_LEASE: '10m' }),
  )
  worker.tick().catch(() => {})
  for (const count of [1, 2, 3, 4, 5]) {
    await queue.add('call', { url: receiver.url })
    await until(() => receiver.waiting).toBe(count)
  }
  expect((await queue.snapshot()).counts.running).toBe(5)
})

test("several kicks from one request share that request's connections", async () => {
  const receiver = await startReceiver()
  const { worker, queue, totals } = await deploy()
  const job = { task: 'call', args: { url: receiver.url }, after: await receiver.inStep(5) }
  const handles = await worker.add(...Array(7).fill(job))
  await until(
    async () => (await worker.invocations('/tickwork/work')).filter((it) => !it.pending).length,
  ).toBeGreaterThan(0)
  expect([receiver.waiting, (await totals()).started]).toEqual([5, 5])
  receiver.open()
  await worker.idle()
  await worker.tick()
  expect(await queue.gather(handles, soon)).toHaveLength(7)
})

test('a worker that runs inside the tick keeps to them too', async () => {
  const { url } = await startReceiver(50)
  const { worker, queue, totals } = await deploy({ binding: 'NOPE' }, PAID)
  await queue.addMany(many('call', 20, { url }))
  await worker.tick()
  expect([await totals(), await worker.busiest()]).toEqual([{ started: 20, succeeded: 20 }, 5])
})

describe('a parent that waits for its children', () => {
  test.each([
    ['in one worker', {}],
    ['across handovers', { cpu: 900 }],
  ])('lends them its connection, and has it back before it fetches, %s', async (_, options) => {
    const { url } = await startReceiver(100)
    const { worker, queue, totals } = await deploy(options, PAID)
    await queue.addMany(many('parent', 7, { url, children: 2 }))
    await worker.tick()
    expect(await totals()).toEqual({ started: 21, succeeded: 21 })
    expect(await worker.busiest()).toBeLessThanOrEqual(5)
  })

  test.each(['tick', 'kick'])('finishes after a %s, with no tick lingering', async (how) => {
    const { url } = await startReceiver(0)
    const { worker, queue } = await deploy()
    const job = { task: 'parent', args: { url, children: 2 } }
    const handles = how === 'kick' ? await worker.add(job) : await queue.addMany([job])
    if (how === 'tick') await worker.tick()
    expect(await queue.gather(handles, soon)).toHaveLength(1)
  })
})

test.each([
  [{ concurrency: 7, maxWorkers: 1 }, 7],
  [{ countConnections: false, maxWorkers: 2 }, 20],
  [{ concurrency: 7, countConnections: true }, 5],
  [{ concurrency: 2, maxWorkers: 1, countConnections: true }, 2],
])('the options %j run %i jobs at once', async (options, count) => {
  const { url } = await startReceiver(200)
  const { worker, queue } = await deploy(options, PAID)
  await queue.addMany(many('call', count + 2, { url }))
  await worker.tick()
  expect(await worker.busiest()).toBe(count)
})

test('a task that declares its connections holds only those, and is kept to them', async () => {
  const receiver = await startReceiver()
  const { worker, queue, totals } = await deploy({ flood: 8, floodConnections: 1 }, PAID)
  await queue.addMany(many('flood', 5, { url: receiver.url }))
  const tick = worker.tick()
  await until(async () => (await totals()).started).toBe(5)
  await until(() => receiver.waiting).toBe(5)
  receiver.open()
  await tick
  expect(receiver.received).toBe(40)
  expect(await worker.busiest()).toBe(5)
})

test('a task that fetches cannot declare no connections', () => {
  expect(() => task({ name: 'a', connections: 0, run() {} })).toThrow(/connections.* 1/)
})
