// A database that stays full, or over its quota, until someone does something about it.
import { describe, expect, onTestFinished, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { fullDatabase } from './scripts.ts'
import { census, openShop, orders, outcomeOf, type Shop, useBackend } from './shop.ts'

const backend = useBackend()
const text = 'x'.repeat(600)

/** Each starts the trouble, and returns a function that ends it. */
const TROUBLES = {
  async maxmemory() {
    const limit = (bytes: number) => backend().client.config('SET', 'maxmemory', bytes)
    onTestFinished(async () => void (await limit(0)))
    await limit(1)
    return () => limit(0)
  },
  capacity: async () => backend().faults.use(fullDatabase()),
  quota: async () => backend().faults.respond(...answers.requestQuota),
}
const troubles = (...names: (keyof typeof TROUBLES)[]) =>
  names.filter((name) => hasRealRedis || name !== 'maxmemory')

const stored = async (shop: Shop) =>
  (await shop.keys()).filter((key) => key.includes(':args:')).length

describe.each(troubles('maxmemory', 'capacity', 'quota'))('past its %s', (trouble) => {
  const code = trouble === 'quota' ? 'redis-quota' : 'redis-full'

  test('an add fails clearly and writes nothing, and accepted jobs finish afterwards', async () => {
    const { queue, runs, keys, leaks } = openShop(backend())
    const accepted = await queue.addMany(orders('a', 50, { text }))
    const before = await keys()
    const end = await TROUBLES[trouble]()

    const error = await queue.addMany(orders('b', 50, { text: 'secret' })).catch((it) => it)
    expect(error).toMatchObject({ code, message: expect.not.stringContaining('secret') })
    await expect(queue.work()).rejects.toMatchObject({ code })
    await expect(queue.dispatch()).rejects.toMatchObject({ code })
    expect(await keys()).toEqual(before)

    await end()
    await queue.dispatch()
    expect(runs).toEqual(accepted.map(({ key }) => key))
    expect(await leaks()).toEqual([])
  })

  test.each([
    ['less than a lease runs once', '10s', 1],
    ['longer than a lease runs again', '5m', 2],
  ])('a job that cannot be settled for %s', async (_, duration, times) => {
    const { queue, runs } = openShop(backend())
    const [job] = await queue.addMany(orders('a', 1))
    let end: () => unknown
    const worker = queue.deploy({
      middleware: [
        async (_, next) => {
          end = await TROUBLES[trouble]()
          return next()
        },
      ],
    })
    const working = worker.work().catch(() => {})
    await expect.poll(() => runs, { timeout: 20_000 }).toHaveLength(1)
    await queue.clock.advance(duration)
    await end()
    await outcomeOf(queue, working)
    await queue.dispatch()
    expect(await job.status()).toMatchObject({ state: 'completed', attempt: 1 })
    expect(runs).toHaveLength(times)
  })
})

describe.each(troubles('maxmemory', 'capacity'))('making room past its %s', (trouble) => {
  test('jobs and counts can still be read', async () => {
    const { queue } = openShop(backend())
    await queue.addMany(orders('a', 50))
    await TROUBLES[trouble]()
    const { counted, listed } = await census(queue)
    expect([counted.queued, listed.queued]).toEqual([50, 50])
    expect(await queue.get('a0')).toMatchObject({ state: 'queued' })
  })

  test('clear removes every waiting job', async () => {
    const shop = openShop(backend())
    await shop.queue.addMany(orders('a', 500, { text }))
    await TROUBLES[trouble]()
    expect(await shop.queue.clear()).toBe(500)
    expect(await stored(shop)).toBe(0)
  })

  test('the counts are right again once a cleared queue has had room and been idle', async () => {
    const { queue } = openShop(backend())
    await queue.addMany(orders('a', 500, { text }))
    const end = await TROUBLES[trouble]()
    await queue.clear()
    await end()
    await queue.dispatch()
    await queue.dispatch()
    expect((await queue.snapshot()).counts.queued).toBe(0)
  })

  test('purge removes every dead letter', async () => {
    const shop = openShop(backend())
    const queue = shop.queue.deploy({ retention: 0 })
    await queue.addMany(orders('a', 300, { text, fails: true }))
    await queue.work({ concurrency: 300 })
    expect(await stored(shop)).toBe(300)
    await TROUBLES[trouble]()
    expect(await queue.deadLetters.purge({ all: true })).toBe(300)
    expect(await stored(shop)).toBe(0)
  })

  test('ticks sweep every expired job', async () => {
    const shop = openShop(backend())
    await shop.queue.addMany(orders('a', 1100, { text }))
    await shop.queue.work({ concurrency: 1000 })
    await shop.queue.clock.jump('1h')
    expect(await stored(shop)).toBe(1100)
    await TROUBLES[trouble]()
    for (let tries = 0; tries < 3; tries++) await shop.queue.dispatch().catch(() => {})
    expect(await stored(shop)).toBe(0)
  })
})

test.skipIf(!hasRealRedis)('a Redis that jobs have filled takes more after a clear', async () => {
  const { client } = backend()
  const { queue } = openShop(backend())
  const used = Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1])
  onTestFinished(async () => void (await client.config('SET', 'maxmemory', 0)))
  await client.config('SET', 'maxmemory', used + 3_000_000)
  const add = (prefix: string) => queue.addMany(orders(prefix, 10, { text: text.repeat(10) }))
  let batches = 0
  await expect(async () => {
    for (; batches < 500; batches++) await add(`b${batches}-`)
  }).rejects.toMatchObject({ code: 'redis-full' })
  expect(batches).toBeGreaterThan(0)
  expect(await queue.clear()).toBe(batches * 10)
  await add('after')
  expect(await queue.work()).toMatchObject({ completed: 10 })
})

test('an add that was refused part-way and given up leaks no key', async () => {
  const { queue, leaks } = openShop(backend())
  const end = backend().faults.use(fullDatabase(1))
  await expect(queue.addMany(orders('a', 50))).rejects.toMatchObject({ code: 'redis-full' })
  end()
  expect(await leaks()).toEqual([])
})

test.skipIf(!hasRealRedis)(
  'a very large settlement that is refused part-way is not half applied',
  async () => {
    // Each failure writes five keys, and together they are more than one MSET can take.
    const { queue, runs } = openShop(backend())
    await queue.addMany(orders('a', 1000, { text, fails: true }))
    // Each resend gets one write further than the last.
    let room = 0
    const end = backend().faults.use(
      async (request, forward) => {
        const response = await fullDatabase(room)(request, forward)
        if ((await response.clone().text()).includes('quota')) room++
        return response
      },
      { when: () => runs.length > 0 },
    )
    await outcomeOf(queue, queue.work({ concurrency: 1000 }))
    end()
    expect(room).toBeGreaterThan(0)
    const expected = { scheduled: 0, queued: 0, running: 0, dead: 1000 }
    expect(await census(queue)).toEqual({ counted: expected, listed: expected })
  },
)
