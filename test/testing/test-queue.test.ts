import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { dependency, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { scenario } from '../limits/scenario.ts'
import { range } from '../support/tasks.ts'

const NOW = '2030-01-07T00:00:00Z'
const embedded = { create: (options) => createTestQueue({ now: NOW, ...options }) }
const setUp = (definitions) => scenario(embedded, definitions)

describe('a test queue', () => {
  test('needs no set-up, makes no request and shares nothing with another', async () => {
    const fetch = vi.spyOn(globalThis, 'fetch')
    onTestFinished(() => fetch.mockRestore())
    const [queue, other] = [createTestQueue(), createTestQueue()]
    const job = await queue.add('trace', { message: 'hi' })
    const result = job.result()
    await queue.runUntilFinished()
    expect([(await result).message, await other.get(job.key)]).toEqual(['hi', null])
    expect(fetch).not.toHaveBeenCalled()
  })

  test('gives tasks its env, and never the real one', async () => {
    const read = task({ name: 'read', run: (_, ctx) => ({ ...ctx.env }) })
    const queue = createTestQueue({ tasks: [read], env: { REGION: 'eu' } })
    const job = await queue.add(read)
    await queue.runUntilFinished()
    expect(await job.result()).toEqual({ REGION: 'eu' })
  })

  test('overrides a dependency, which is then neither made nor disposed of', async () => {
    const [create, dispose] = [vi.fn(), vi.fn()]
    const mailer = dependency(create, { dispose, scope: 'invocation' })
    const greeter = dependency((ctx) => ctx.use(mailer))
    const { queue } = setUp({ job: { run: (_, ctx) => ctx.use(greeter) } })
    queue.override(mailer, 'fake')
    const job = await queue.add('job')
    await queue.runUntilFinished()
    expect([await job.result(), create.mock.calls, dispose.mock.calls]).toEqual(['fake', [], []])
  })

  test('keeps its overrides in another deployment', async () => {
    const mailer = dependency(() => 'real')
    const { queue } = setUp({ job: { run: (_, ctx) => ctx.use(mailer) } })
    queue.override(mailer, 'fake')
    const job = await queue.add('job')
    await queue.deploy().runUntilFinished()
    expect(await job.result()).toBe('fake')
  })
})

describe('advance', () => {
  test('runs each job at its time, up to and including the end', async () => {
    const { queue, timeline } = setUp({ job: {} })
    for (const [key, delay] of Object.entries({ a: '1s', b: '1h', c: 3_600_001 }))
      await queue.add('job', {}, { key, delay })
    await queue.advance('1h')
    expect(timeline()).toBe('a@1 b@3600')
    expect(queue.clock.now()).toEqual(new Date('2030-01-07T01:00:00Z'))
  })

  test('goes through a week of a daily cron', async () => {
    const { queue, seconds } = setUp({ job: { cron: '0 9 * * *' } })
    await queue.advance('7d')
    expect(seconds()).toEqual(range(7, (day) => (day * 24 + 9) * 3600))
  })

  test('leaves a sleeping job running', async () => {
    const { queue } = setUp({ job: {} })
    const job = await queue.add('job', { takes: '10s' })
    await queue.advance('9s')
    expect((await job.status()).state).toBe('running')
    await queue.advance('1s')
    expect((await job.status()).state).toBe('completed')
  })

  test('starts jobs on time while many others sleep', async () => {
    const { queue, seconds } = setUp({ job: {} })
    await queue.addMany(
      range(12, (n) => ({ task: 'job', args: { takes: '15s' }, delay: n * 1000 })),
    )
    await queue.advance('30s')
    expect(seconds()).toEqual(range(12))
  })

  test('is not what clock.advance does, which runs nothing', async () => {
    const { queue, add, starts } = setUp({ job: {} })
    await add('job', { a: {} })
    await queue.clock.advance('1h')
    expect(starts).toEqual([])
  })
})

describe('runUntilFinished', () => {
  test('goes through delays, retries, limits and the jobs that jobs add', async () => {
    const { queue, timeline } = setUp({
      parent: {
        run: async (_, ctx) =>
          void (await ctx.queue.add('child', { fails: 1 }, { key: 'child', delay: '1m' })),
      },
      child: { rateLimit: { max: 1, per: '1m' } },
    })
    await queue.add('parent', {}, { key: 'parent' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('parent@0 child@60 child@120')
  })

  test('runs a job that waits for the result of another', async () => {
    const { queue } = setUp({
      parent: { run: async (_, ctx) => (await ctx.queue.add('child')).result() },
      child: { run: () => 7 },
    })
    const job = await queue.add('parent')
    await queue.runUntilFinished()
    expect(await job.result()).toBe(7)
  })

  test('moves the clock for a job that waits for a delayed one', async () => {
    const { queue } = setUp({
      parent: {
        timeout: '2s',
        retry: { attempts: 1 },
        run: async (_, ctx) => (await ctx.queue.add('child', {}, { delay: '1s' })).result(),
      },
      child: { run: () => 7 },
    })
    const job = await queue.add('parent')
    await queue.runUntilFinished()
    expect(await job.result()).toBe(7)
  })

  test('does not wait for held jobs, unknown tasks or automatic schedules', async () => {
    const { queue, add, timeline } = setUp({ job: {}, beat: { every: '1m' } })
    await queue.strike({ task: 'job' })
    await add('job', { held: {} })
    await add('gone', { unknown: {} })
    await queue.runUntilFinished()
    expect([timeline(), queue.clock.now()]).toEqual(['beat@0', new Date(NOW)])
  })
})

describe('runAtMost', () => {
  test('stops each key after its runs, and finishes the other jobs', async () => {
    const { queue, timeline } = setUp({ job: {}, nightly: { cron: '@daily' } })
    await queue.add('job', {}, { key: 'poll', every: '10s' })
    await queue.add('job', {}, { key: 'once', delay: '1m' })
    await queue.runAtMost({ poll: 3, nightly: 2 })
    expect(timeline()).toBe('poll@0 poll@10 poll@20 once@60 nightly@86400 nightly@172800')
  })

  test('counts retries as runs', async () => {
    const { queue, starts } = setUp({ job: { retry: { attempts: Infinity } } })
    await queue.add('job', { fails: 99 }, { key: 'k' })
    await queue.runAtMost({ k: 4 })
    expect([starts.length, await queue.scheduled()]).toEqual([4, []])
  })

  test('runs a key with 0 not at all', async () => {
    const { queue, starts } = setUp({ beat: { every: '1m' } })
    await queue.runAtMost({ beat: 0 })
    expect(starts).toEqual([])
  })

  test('can be called again for an automatic task', async () => {
    const { queue, starts } = setUp({ nightly: { cron: '@daily' } })
    await queue.runAtMost({ nightly: 1 })
    await queue.runAtMost({ nightly: 1 })
    expect(starts).toHaveLength(2)
  })
})

describe('assertions on waiting jobs', () => {
  test('match by key, arguments and time, and list what waits when they fail', async () => {
    const { queue } = setUp({ job: {}, other: {} })
    const args = { when: new Date(0) }
    await queue.add('job', args, { key: 'later', delay: '1h' })
    await queue.add('other', {}, { key: 'now' })
    expect((await queue.scheduled()).map(({ key }) => key)).toEqual(['now', 'later'])
    const at = '2030-01-07T01:00:00Z'
    expect(await queue.assertScheduled('job', { args, at })).toMatchObject({ key: 'later' })
    await queue.assertNotScheduled('job', { key: 'now' })
    for (const wrong of [{ key: 'now' }, { args: {} }, { at: NOW }])
      await expect(queue.assertScheduled('job', wrong)).rejects.toThrow(/job "later" at 2030/)
    await expect(queue.assertNotScheduled('job')).rejects.toThrow(/"later"/)
  })

  test('refuse a misspelt field, which would otherwise match any job', async () => {
    const { queue } = setUp({ job: {} })
    await queue.add('job', { n: 1 })
    await expect(queue.assertScheduled('job', { arguments: { n: 2 } })).rejects.toThrow()
  })
})
