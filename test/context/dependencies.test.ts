import { describe, expect, test } from 'vitest'
import { dependency } from '../../src/index.ts'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

/** A dependency that notes in `events` when it is made and disposed of. */
const tracked = (events, name, { uses, scope } = {}) =>
  dependency(
    async (ctx) => {
      if (uses) await ctx.use(uses)
      events.push(`+${name}`)
      return { name }
    },
    { scope, dispose: (value) => events.push(`-${value.name}`) },
  )

async function runOnce(run, options = {}) {
  const { queue } = scenario(queues, { job: { retry: { attempts: 1 }, run } }, options)
  const job = await queue.add('job')
  await queue.runUntilFinished()
  return job.status()
}

describe('a dependency', () => {
  test('is made on first use, once for each run', async () => {
    const events = []
    const db = tracked(events, 'db')
    tracked(events, 'unused')
    const { queue, add } = scenario(queues, {
      job: { run: async (_, { use }) => new Set(await Promise.all([use(db), use(db)])).size },
    })
    const jobs = await add('job', { a: {}, b: {} })
    await queue.work({ concurrency: 1 })
    expect([await queue.gather(jobs), events.join(' ')]).toEqual([[1, 1], '+db -db +db -db'])
  })

  test('of the invocation is shared by its runs, and outlives them', async () => {
    const events = []
    const pool = tracked(events, 'pool', { scope: 'invocation' })
    const db = tracked(events, 'db', { uses: pool })
    const { queue, add } = scenario(queues, { job: { run: (_, ctx) => ctx.use(db) } })
    for (const jobs of [{ a: {}, b: {} }, { c: {} }]) {
      await add('job', jobs)
      await queue.work({ concurrency: 1 })
    }
    expect(events.join(' ')).toBe('+pool +db -db +db -db -pool +pool +db -db -pool')
  })

  test.each([
    ['completed', () => {}],
    ['failed', () => Promise.reject(new Error('failed on purpose'))],
    ['failed', (ctx) => ctx.sleep('1h')],
    ['failed', (ctx) => ctx.sleep('1h').catch(() => new Promise(() => {}))],
    ['cancelled', (ctx) => ctx.queue.cancel(ctx.key).then(() => ctx.sleep('1h'))],
  ])('is disposed of in reverse order when the job ends as %s (%#)', async (state, end) => {
    const events = []
    const outer = tracked(events, 'b', { uses: tracked(events, 'a') })
    const last = tracked(events, 'c')
    const status = await runOnce(async (_, ctx) => {
      await ctx.use(outer)
      await ctx.use(last)
      await end(ctx)
    })
    expect([status.state, events.join(' ')]).toEqual([state, '+a +b +c -c -b -a'])
  })

  test('that cannot be disposed of is logged, and spoils nothing else', async () => {
    const events = []
    const broken = dependency((ctx) => ctx.use(tracked(events, 'a')), {
      dispose: () => Promise.reject(new Error('stuck')),
    })
    const logger = { debug() {}, info() {}, warn() {}, error: () => events.push('logged') }
    const { state } = await runOnce((_, ctx) => ctx.use(broken), { logger })
    expect([state, events.join(' ')]).toEqual(['completed', '+a logged -a'])
  })

  test('that could not be made fails one attempt, and is tried again', async () => {
    let calls = 0
    const flaky = dependency(() => (++calls === 1 ? Promise.reject(new Error('down')) : 'up'), {
      scope: 'invocation',
    })
    const { queue } = scenario(queues, {
      job: { retry: { delay: 0 }, run: (_, ctx) => ctx.use(flaky) },
    })
    const job = await queue.add('job')
    expect(await queue.work()).toMatchObject({ retried: 1, completed: 1 })
    expect(await job.result()).toBe('up')
  })

  test('sees the run and the environment', async () => {
    const label = dependency((ctx) => `${ctx.env.REGION} ${ctx.task} ${ctx.attempt}`)
    const status = await runOnce((_, ctx) => ctx.use(label), { env: { REGION: 'eu' } })
    expect(status.result).toBe('eu job 1')
  })

  test('of the invocation cannot use one of a run', async () => {
    const pool = tracked([], 'pool', { scope: 'invocation', uses: tracked([], 'db') })
    expect((await runOnce((_, ctx) => ctx.use(pool))).error.message).toMatch(/same scope/)
  })

  describe('in a cycle fails with that reason', () => {
    const a = dependency((ctx) => ctx.use(b))
    const b = dependency((ctx) => ctx.use(a))
    async function errorOf(run) {
      const { queue } = scenario(queues, { job: { retry: { attempts: 1 }, run } })
      const job = await queue.add('job')
      const worker = queue.work()
      await queue.clock.advance('20s')
      await worker
      return (await job.status()).error.message
    }

    test('when it is entered at one end', async () => {
      expect(await errorOf((_, ctx) => ctx.use(a))).toMatch(/uses itself/)
    })
  })
})
