import { inspect } from 'node:util'
import { Redis } from '@upstash/redis'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, recorder } from '../support/tasks.ts'

const queues = useQueues()
beforeEach(() => queues.backend.faults.reset())
const SECRET = 'hunter2'
const live = (name, options = {}) =>
  createQueue({
    name,
    tasks: [echo],
    redis: queues.backend.redis,
    logger: { level: 'silent' },
    ...options,
  })

afterEach(() => {
  vi.useRealTimers()
  vi.unstubAllGlobals()
})

describe.each([
  ['credentials', (redis) => redis],
  ['a client', (redis) => new Redis(redis)],
])('an error through %s', (_, connect) => {
  const failure = (args) =>
    errorOf(queues.create({ redis: connect(queues.backend.redis) }).add(echo, args))

  test.each([
    ['redis-quota', 1, ...answers.requestQuota],
    ['redis-quota', 1, ...answers.dailyQuota],
    ['redis-full', 1, ...answers.capacityQuota],
    ['redis-auth', 1, 401, { error: 'WRONGPASS invalid or missing auth token' }],
    [
      'redis-auth',
      1,
      400,
      { error: "NOPERM this user has no permissions to run the 'evalsha' command" },
    ],
    ['redis-too-large', 1, 413, { error: 'ERR max request size exceeded' }],
    [
      'redis-error',
      1,
      400,
      { error: `ERR unknown command 'EVALSHA', with args beginning with: '${SECRET}'` },
    ],
    ['redis-unavailable', 3, ...answers.tooManyRequests],
    ['redis-unavailable', 3, ...answers.badGateway],
    ['redis-unavailable', 3, 200, `<html>${SECRET}</html>`],
    ['redis-unavailable', 3, 200, {}],
  ])('is %s after %i sends, and holds no payload (case %#)', async (code, sends, status, body) => {
    queues.backend.faults.respond(status, body)
    const error = await failure({ password: SECRET, note: 'NOSCRIPT WRONGPASS' })
    expect([error.code, queues.backend.faults.requests]).toEqual([code, sends])
    expect(inspect(error)).not.toContain(SECRET)
  })

  test('holds no payload that follows a line separator', async () => {
    queues.backend.faults.respond(400, { error: 'ERR internal' })
    expect(inspect(await failure(`\u2028${SECRET}`))).not.toContain(SECRET)
  })
})

test('a wrong token is named, and not shown', async () => {
  const error = await errorOf(
    live('token', { redis: { ...queues.backend.redis, token: SECRET } }).get('k'),
  )
  expect(error.code).toBe('redis-auth')
  expect(inspect(error)).not.toContain(SECRET)
})

test('a request that gets no reply is aborted, resent twice, and then fails', async () => {
  const signals = []
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  vi.stubGlobal('fetch', (_, { signal }) => new Promise(() => signals.push(signal)))
  const failure = errorOf(live('silent').add(echo, 1))
  await vi.advanceTimersByTimeAsync(20_000)
  expect(await failure).toMatchObject({
    code: 'redis-unavailable',
    message: expect.stringContaining('no reply in 5 s'),
  })
  expect(signals.map((signal) => signal.aborted)).toEqual([true, true, true])
})

test('a request that is frozen in its first call does not hold up another', async () => {
  const queue = live('frozen')
  const [arrived, thaw] = [Promise.withResolvers(), Promise.withResolvers()]
  queues.backend.faults.use(
    (_, forward) => {
      arrived.resolve()
      return thaw.promise.then(() => forward())
    },
    { times: 1 },
  )
  const first = queue.add(echo, 'a')
  await arrived.promise
  expect((await queue.add(echo, 'b')).outcome).toBe('added')
  thaw.resolve()
  await first
})

test.skipIf(!hasRealRedis)("Redis's clock decides when the caller's is wrong", async () => {
  const queue = live('skewed')
  const job = await queue.add(echo, 1, { delay: '1h' })
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 7_200_000 })
  expect(await queue.work()).toMatchObject({ started: 0 })
  expect(await job.status()).toMatchObject({ state: 'scheduled' })
})

describe.skipIf(!hasRealRedis)('a server', () => {
  async function refusing(command, body) {
    await queues.backend.client.acl('SETUSER', 'default', `-${command}`)
    await body().finally(() => queues.backend.client.acl('SETUSER', 'default', `+${command}`))
  }

  test("that refuses TIME goes by the caller's clock", () =>
    refusing('time', async () => {
      vi.useFakeTimers({ toFake: ['Date'], now: new Date('2040-01-01T00:00:00Z') })
      const queue = live('timeless')
      const job = await queue.add(echo, 1, { delay: '1h' })
      expect((await job.status()).runAt).toEqual(new Date('2040-01-01T01:00:00Z'))
      vi.setSystemTime('2040-01-01T01:00:00Z')
      expect(await queue.work()).toMatchObject({ completed: 1 })
    }))

  test('that starts to refuse TIME goes on from the time that it last gave', async () => {
    const queue = live('once-timed')
    const { now } = await queue.snapshot()
    await refusing('time', async () => {
      const job = await queue.add(echo, 1, { delay: '1h' })
      const delay = (await job.status()).runAt - now
      expect(delay).toBeGreaterThanOrEqual(3_600_000)
      expect(delay).toBeLessThan(3_660_000)
    })
  })

  test('that refuses the write of the add that first overflows a lane leaks no key', async () => {
    const queue = queues.create({ tasks: [echo] })
    for (let n = 0; n < 32; n++) await queue.add(echo, n)
    await refusing('mset', () => errorOf(queue.add(echo, 32)))
    expect(await queue.work()).toMatchObject({ completed: 32 })
    expect(await queues.backend.keys(`{${queue.name}}:z:lane:*`)).toEqual([])
  })

  test.each(['zadd', 'mset', 'zrem'])(
    'that refuses %s for a while loses and repeats no accepted job',
    async (command) => {
      const { task, seen } = recorder()
      const queue = queues.create({ tasks: [task] })
      await queue.addMany(batch(task, 100))
      await refusing(command, async () => {
        await queue.addMany(batch(task, 100, (n) => ({ args: 100 + n }))).catch(() => {})
        if (command !== 'zadd') await errorOf(queue.work({ concurrency: 50 }))
      })
      await queue.runUntilFinished()
      expect(new Set(seen.filter((n) => n < 100)).size).toBe(100)
      expect(new Set(seen).size).toBe(seen.length)
    },
  )

  test.each([5, 50])(
    'that is full says so, and its %i jobs can be read and cleared',
    async (count) => {
      const { client } = queues.backend
      const queue = queues.create()
      const [job] = await queue.addMany(batch(echo, count))
      await client.config('SET', 'maxmemory', '1')
      try {
        await expect(queue.add(echo, 1)).rejects.toMatchObject({ code: 'redis-full' })
        expect(await job.status()).toMatchObject({ state: 'queued' })
        expect(await queue.clear()).toBe(count)
      } finally {
        await client.config('SET', 'maxmemory', '0')
      }
    },
  )
})
