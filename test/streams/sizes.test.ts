// Redis runs nothing else during a script, and bills each byte, so long streams must be handled in parts.
import { describe, expect, test } from 'vitest'
import { watchToken } from '../../src/http/index.ts'
import { task } from '../../src/index.ts'
import { tap } from '../cost/tap.ts'
import { mount } from '../http/setup.ts'
import { hasRealRedis, onGopher } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { batch, errorOf, eventually, finish, gated, range, wire } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { RETRY, starter } from './writer.ts'

const queues = useQueues()
const start = starter(queues)
const MB = 1 << 20

/** The most bytes of streams that one script reads during `action`. */
async function mostRead(action) {
  const { client, faults } = queues.backend
  const sizes = new Map()
  for (const key of await queues.backend.keys('*:stream:*'))
    sizes.set(key, await client.strlen(key))
  const monitor = await client.monitor()
  const scripts = [0]
  let isOver = false
  monitor.on('monitor', (_, [name, ...keys]) => {
    if (/^eval/i.test(name)) scripts.push(0)
    if (/^m?get$/i.test(name))
      for (const key of keys) scripts[scripts.length - 1] += sizes.get(key) ?? 0
    isOver ||= name === 'echo'
  })
  const before = faults.requests
  await action()
  await client.echo('over')
  await eventually(() => expect(isOver).toBe(true))
  monitor.disconnect()
  expect(faults.requests).toBeGreaterThan(before)
  return Math.max(...scripts)
}

describe.skipIf(!hasRealRedis || onGopher)('one script', () => {
  /** 100 jobs that have each sent 200 KB, and then end as `end` does. */
  async function hundred(end) {
    async function run(_, ctx) {
      if (ctx.attempt > 1 || ctx.redelivered) return
      ctx.stream.write('x'.repeat(200_000))
      await ctx.sleep('10s')
      await end(ctx)
    }
    const long = task({ name: 'long', retry: RETRY, timeout: '1h', run })
    const [queue, line] = [queues.create({ tasks: [long] }), wire(queues.backend)]
    await queue.addMany(batch(long, 100))
    const working = queue.deploy({ redis: line.redis }).work({ concurrency: 100 })
    working.catch(() => {})
    await queue.clock.advance('9s')
    return { queue, line, working }
  }

  test('reads little when 100 jobs with long streams complete at once', async () => {
    const { queue, working } = await hundred(() => {})
    expect(await mostRead(() => finish(queue, working))).toBeLessThan(MB)
    await queue.clock.jump('2d')
    expect(await mostRead(() => queue.dispatch())).toBeLessThan(MB)
  })

  test('reads at most 10 MB when they fail at once', async () => {
    const { queue, working } = await hundred(() => Promise.reject(new Error('no')))
    expect(await mostRead(() => finish(queue, working))).toBeLessThan(10 * MB)
  })

  test('reads at most 10 MB when their worker has crashed', async () => {
    const { queue, line, working } = await hundred((ctx) => ctx.sleep('30m'))
    line.cut()
    await queue.clock.jump('2m')
    await finish(queue, errorOf(working))
    expect(await mostRead(() => queue.runUntilFinished())).toBeLessThan(10 * MB)
  })

  test('reads little more than it gives to a reader of 8 MB', async () => {
    const { queue, job } = await start((_, { stream }) => {
      for (const _ of range(80)) stream.write('x'.repeat(100_000))
    })
    await queue.runUntilFinished()
    expect(await mostRead(() => chunksOf(job))).toBeLessThan(2 * MB)
  })
})

test('tiny chunks travel in few segments, and arrive in order', async () => {
  const { queue } = await start((_, { stream }) => {
    for (let n = 0; n < 100_000; n++) stream.write(n % 10)
  })
  const { calls, redis } = tap(queues.backend)
  await finish(queue, queue.deploy({ redis }).work())
  const writes = calls.flatMap(({ input }) => input.chunks ?? [])
  expect(writes.flatMap(({ segments }) => segments)).toHaveLength(1)
  expect((await chunksOf(queue.job('k'))).join('')).toBe('0123456789'.repeat(10_000))
})

test('no request is much over 1 MB, whatever the alphabet', async () => {
  const { queue } = await start((_, { stream }) => {
    for (const _ of range(12)) stream.write('語'.repeat(100_000))
  })
  const { calls, redis } = tap(queues.backend)
  await finish(queue, queue.deploy({ redis }).work())
  const sizes = calls.map(({ input }) => Buffer.byteLength(JSON.stringify(input)))
  expect(Math.max(...sizes)).toBeLessThan(1.1 * MB)
  expect(await chunksOf(queue.job('k'))).toHaveLength(12)
})

// On gopher-lua, this also shows that many small segments stay within what a script may allocate.
test('steps that take turns cannot take a stream far past 8 MB with their names', async () => {
  const { queue, job } = await start(async (_, { step, sleep }) => {
    const streams = []
    const both = ['a', 'b'].map((name) =>
      step.run(name.repeat(100), async ({ stream }) => {
        streams.push(stream)
        await sleep('2s')
      }),
    )
    await sleep('1s')
    try {
      for (let n = 0; n < 200_000; n++) streams[n % 2].write(0)
    } finally {
      await Promise.all(both)
    }
  })
  await queue.runUntilFinished()
  expect((await job.status()).error?.message).toMatch(/stream past 8 MB/)
})

describe.skipIf(!hasRealRedis)('the cost', () => {
  test("of reading one new chunk does not follow the stream's length", async () => {
    const costs = []
    for (const length of [20_000, 2_000_000]) {
      const { task: held, started } = gated()
      const queue = queues.create({ tasks: [held] })
      const { key } = await queue.add(held)
      const working = queue.work()
      const { ctx, finish: end } = await started()
      for (const _ of range(length / 20_000)) ctx.stream.write('x'.repeat(20_000))
      await queue.clock.advance('2s')
      const { calls, redis } = tap(queues.backend)
      const [job, reader] = [queue.deploy({ redis }).job(key), page()]
      await reader.look(job)
      ctx.stream.write('new')
      await queue.clock.advance('2s')
      calls.length = 0
      const { total } = await queues.backend.commands(() => reader.look(job))
      expect(reader.chunks.at(-1)).toBe('new')
      expect(JSON.stringify(calls).length).toBeLessThan(600)
      costs.push(total)
      end()
      await finish(queue, working)
    }
    expect(costs[1]).toBe(costs[0])
  })

  test("of a page's watch of a job without a stream is that of job.watch", async () => {
    const env = { TICKWORK_SECRET: 'a-secret-that-is-long-enough' }
    const costs = []
    for (const isPage of [false, true]) {
      const { queue, job } = await start(() => 1, {}, { env })
      const body = JSON.stringify({ token: await watchToken(queue, job, { anyJob: true }) })
      await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
      const { total } = await queues.backend.commands(async () => {
        const events = isPage
          ? (await mount(queue, {}).send('POST', '/watch', { headers: {}, body })).body.values()
          : job.watch()
        await events.next()
        await queue.cancel('k')
        await Array.fromAsync(events)
      })
      costs.push(total)
    }
    expect(costs[1]).toBe(costs[0])
  })
})

test('chunks that are sent slowly, and then a flood of them, fit the subrequests of their worker', async () => {
  const { queue, job } = await start(async (_, { stream, sleep }) => {
    for (const n of range(38)) {
      stream.write(n)
      await sleep(500)
    }
    for (const _ of range(7)) stream.write('x'.repeat(1_000_000))
  })
  const line = wire(queues.backend)
  await finish(queue, queue.deploy({ redis: line.redis }).work({ subrequests: 20 }))
  expect(line.requests).toBeLessThanOrEqual(20)
  expect(await job.status()).toMatchObject({ state: 'completed', attempt: 1 })
  expect(await chunksOf(job)).toHaveLength(45)
})
