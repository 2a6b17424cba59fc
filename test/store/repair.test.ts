// Keys go from Redis, as by eviction, and `repair` follows.
import { describe, expect, test } from 'vitest'
import { SINGLETONS } from '../../src/store/keys.ts'
import { tap } from '../cost/tap.ts'
import { scenario } from '../limits/scenario.ts'
import { leakedKeys } from '../support/leaks.ts'
import { allJobs, allLetters } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, finish, memoryLogger, range } from '../support/tasks.ts'

const queues = useQueues()
/** More than an index holds without a sorted set. */
const MANY = 40
const STRIKE = { arg: 'customer', value: 'banned' }

/** A queue with jobs in every kind of place, and a worker that is running two of them. */
async function busyQueue() {
  const made = scenario(queues, {
    plain: {},
    idle: {},
    serial: { concurrency: { max: 1, by: 'customer' } },
    metered: { rateLimit: { max: 2, per: '1m' } },
    fair: { fairBy: 'customer' },
    doomed: { retry: { attempts: 1 } },
    beat: { cron: '@hourly' },
  })
  const { queue, starts } = made
  const jobs = (task, name, count, more = () => ({})) =>
    range(count, (n) => ({ task, key: `${name}${n}`, ...more(n) }))
  await queue.strike(STRIKE)
  await queue.addMany(jobs('doomed', 'doomed', MANY, () => ({ args: { fails: 1 } })))
  await queue.dispatch({ concurrency: 100 })
  const live = [
    ...jobs('plain', 'slow', 1, () => ({ args: { takes: '15s' } })),
    ...jobs('serial', 'serial', MANY, (n) => ({ args: { customer: 1, takes: n ? 0 : '15s' } })),
    ...jobs('metered', 'metered', 4),
    ...jobs('plain', 'later', MANY, () => ({ delay: '1m', expiresIn: '1d' })),
    ...jobs('plain', 'held', MANY, () => ({ args: { customer: 'banned' } })),
    ...jobs('idle', 'idle', MANY),
    ...jobs('fair', 'fair', MANY, (n) => ({ args: { customer: n % 2 } })),
  ]
  await queue.addMany(live)
  const working = queue.work({ only: ['plain', 'serial', 'metered'] })
  await queue.clock.advance('1s')

  return {
    ...made,
    /** Each job runs, and none twice unless it was running. */
    async expectRecovery() {
      await queue.restore(STRIKE)
      await finish(queue, working, '5s')
      await queue.runUntilFinished()
      await queue.advance('1h')
      const runs = Object.groupBy(starts, ({ key }) => key)
      const mayRepeat = (key) => key === 'slow0' || key === 'serial0'
      const wrong = live.filter(
        ({ key }) => !runs[key] || (runs[key].length > 1 && !mayRepeat(key)),
      )
      expect(wrong.map(({ key }) => `${key} ran ${runs[key]?.length ?? 0} times`)).toEqual([])
      expect(runs.beat).toHaveLength(1)
      expect(await allLetters(queue)).toHaveLength(MANY)
      expect(await allLetters(queue, { key: 'doomed7' })).toHaveLength(1)
      expect(await queue.snapshot()).toMatchObject({
        counts: { scheduled: 1, queued: 0, running: 0, held: 0, dead: MANY },
        schedules: [{ key: 'beat' }],
        lost: null,
      })
    },
  }
}

/** Deletes the queue's keys whose names, without the prefix, match. */
async function evict(queue, pattern) {
  const keys = await queues.backend.keys(`{${queue.name}}:${pattern}`)
  expect(keys, `keys like ${pattern}`).not.toEqual([])
  await queues.backend.client.del(...keys)
}

describe('every job whose record survives runs after the loss of', () => {
  test.each(['meta', ...SINGLETONS, 't:serial', 't:*'])(
    '%s, which is reported',
    async (pattern) => {
      const { queue, expectRecovery } = await busyQueue()
      await evict(queue, pattern)
      const name = pattern.replace('*', 'serial')
      expect((await queue.repair()).lost).toContain(name)
      await expectRecovery()
    },
  )

  test.each(['z:*', 'g:*', 'f:*', 'b:*', 'w:*', 'k:*', 'history:*', '[^jd]*'])(
    '%s',
    async (pattern) => {
      const { queue, expectRecovery } = await busyQueue()
      await evict(queue, pattern)
      await queue.repair()
      await expectRecovery()
    },
  )

  test.each(['meta', 't:*', 'z:*', 'g:*', 'i:*'])(
    '%s, with work going on until the repair',
    async (pattern) => {
      const { queue, expectRecovery } = await busyQueue()
      await evict(queue, pattern)
      await queue.advance('2m')
      await queue.repair()
      await expectRecovery()
    },
  )
})

test('a job whose own record is lost leaves no count behind', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.addMany(batch(echo, 4, (n) => ({ key: `k${n}`, delay: n % 2 ? '1h' : 0 })))
  await evict(queue, 'j:k[01]')
  expect(await queue.repair()).toMatchObject({ jobs: 2 })
  expect((await queue.snapshot()).counts).toMatchObject({ queued: 1, scheduled: 1 })
  await queue.runUntilFinished()
  expect((await queue.snapshot()).tasks[0].totals.succeeded).toBe(2)
})

test('receipts are swept though the list of them was lost', async () => {
  const queue = queues.create({ name: 'receipts', tasks: [echo] })
  for (const n of range(MANY)) await queue.add(echo, n)
  await queue.work()
  expect(await queues.backend.client.del('{receipts}:z:receipts')).toBe(1)
  await queue.repair()
  await queue.clock.jump('1h')
  await queue.dispatch()
  expect(await leakedKeys(queues.backend, 'receipts')).toEqual([])
})

test("customers go on taking turns after their task's record is lost", async () => {
  const { queue, starts } = scenario(queues, { fair: { fairBy: 'customer' } }, { name: 'turns' })
  await queue.addMany(batch('fair', 9, (n) => ({ args: { customer: n % 3 } })))
  expect(await queues.backend.client.del('{turns}:t:fair')).toBe(1)
  await queue.repair()
  await queue.work({ concurrency: 1 })
  expect(starts.map(({ args }) => args.customer)).toEqual(range(9, (n) => n % 3))
})

test('counts are rebuilt though the repair itself queues a job that was due', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.addMany(batch(echo, 2, (n) => ({ delay: n ? '1h' : '1s' })))
  await queue.clock.jump('1s')
  await evict(queue, 't:echo')
  expect(await queue.repair()).toMatchObject({ lost: ['t:echo'], uncounted: [] })
  expect((await queue.snapshot()).counts).toMatchObject({ queued: 1, scheduled: 1 })
})

test('the loss of meta is logged until a repair, and schedules do not wait for one', async () => {
  const { lines, logger } = memoryLogger()
  const { queue, seconds } = scenario(queues, { beat: { every: '1m' } }, { logger })
  await queue.advance('1s')
  await evict(queue, 'meta')
  expect((await queue.dispatch()).errors).toEqual([expect.stringMatching(/meta.*tickwork repair/)])
  expect(lines.filter(({ level }) => level === 'error')).toHaveLength(1)
  await queue.advance('2m')
  expect(seconds()).toEqual([0, 60, 120])
  expect((await queue.snapshot()).lost).toMatchObject({ keys: ['meta'] })
  await queue.repair()
  expect((await queue.dispatch()).errors).toEqual([])
})

test.each([
  ['strikes', /Strikes are gone/],
  ['meta', /paused/],
  ['t:echo', /totals/],
])('it says what went with %s', async (key, words) => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo)
  await evict(queue, key)
  expect((await queue.repair()).notRestored).toContainEqual(expect.stringMatching(words))
})

describe('on a healthy queue', () => {
  test('it changes no job, count or total, and no job runs twice', async () => {
    const { queue, starts, expectRecovery } = await busyQueue()
    const read = async () => ({
      snapshot: await queue.snapshot(),
      jobs: (await allJobs(queue))
        .map((job) => ({ ...job, reason: null }))
        .sort((a, b) => (a.key < b.key ? -1 : 1)),
    })
    const before = await read()
    expect(await queue.repair()).toEqual({
      jobs: before.jobs.length,
      deadLetters: MANY,
      lost: [],
      notRestored: [],
      uncounted: [],
    })
    expect(await read()).toEqual(before)
    await expectRecovery()
    expect(new Set(starts.map(({ key }) => key)).size).toBe(starts.length)
    const serial = starts.filter(({ task }) => task === 'serial')
    expect(serial.map(({ key }) => key)).toEqual(range(MANY, (n) => `serial${n}`))
    expect(serial[1].time - serial[0].time).toBe(15_000)
  })

  test('jobs may run and be added between its calls', async () => {
    const { queue, expectRecovery } = await busyQueue()
    const { redis } = tap(queues.backend, async () => {
      await queue.add('plain')
      await queue.work({ only: ['plain', 'fair'] })
    })
    expect((await queue.deploy({ redis }).repair()).uncounted).toContain('plain')
    await expectRecovery()
  })

  test('each call is bounded, and leaves a neighbouring queue alone', async () => {
    const { calls, redis } = tap(queues.backend)
    const [queue, other] = [queues.create({ tasks: [echo], redis }), queues.create()]
    await queue.addMany(batch(echo, 2000))
    await other.add(echo)
    expect(await queue.repair()).toMatchObject({ jobs: 2000 })
    const sizes = calls.map(({ reply }) => (reply.found?.length ?? 0) / 3)
    expect(Math.max(...sizes)).toBeLessThan(300)
    expect((await other.snapshot()).counts.queued).toBe(1)
  })
})

test('a stray key that looks like a receipt leaves the queue readable', async () => {
  const queue = queues.create({ tasks: [echo] })
  const job = await queue.add(echo, 1)
  const stray = `{${queue.name}}:r:a","state":b`
  await queues.backend.client.set(stray, '1')
  await queue.repair()
  await queue.work()
  expect(await queues.backend.client.del(stray)).toBe(1)
  expect(await job.status()).toMatchObject({ state: 'completed' })
})
