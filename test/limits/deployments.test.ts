import { describe, expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()
const slow = (args) => ({ takes: '5s', ...args })

describe('jobs from a producer that lacks the task', () => {
  async function run(options, jobs) {
    const { queue, add, deploy, timeline } = scenario(queues, { job: options })
    await add('job', jobs, deploy({}))
    await queue.runUntilFinished()
    return timeline()
  }
  const jobs = { a: slow({ user: 1 }), b: slow({ user: 1 }), c: slow({ user: 2 }) }

  test.each([
    ['concurrency', { max: 1, by: 'user' }, 'a@0 c@0 b@5'],
    ['rateLimit', { max: 1, per: '1m', by: 'user' }, 'a@0 c@0 b@60'],
    ['cooldown', { window: '1m', by: 'user' }, 'a@0 c@0'],
  ])('obey its %s', async (option, limit, expected) => {
    expect(await run({ [option]: limit }, jobs)).toBe(expected)
  })

  test('keep their order among the jobs of a producer that has it', async () => {
    const { queue, add, deploy, timeline } = scenario(queues, {
      job: { concurrency: { max: 1, by: 'user' } },
    })
    const producer = deploy({})
    for (const [index, key] of [...'abcd'].entries())
      await add('job', { [key]: slow({ user: 1 }) }, index % 2 ? queue : producer)
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@5 c@10 d@15')
  })

  test('are sorted into buckets in larger numbers than one script handles', async () => {
    const { queue, deploy, starts } = scenario(queues, {
      job: { rateLimit: { max: 1, per: '1h', by: 'user' } },
    })
    await deploy({}).addMany(range(600, (n) => ({ task: 'job', args: { user: n < 599 ? 1 : 2 } })))
    await queue.dispatch()
    expect(starts.map(({ args }) => args.user)).toEqual([1, 2])
  })

  test('share one bucket when by throws for them', async () => {
    const concurrency = { max: 1, by: ({ user }) => user.id }
    expect(await run({ concurrency }, { a: slow(), b: slow() })).toBe('a@0 b@5')
  })
})

describe('a deployment that', () => {
  async function redeploy(before, after, jobs, { startFirst = true } = {}) {
    const { queue, add, deploy, timeline } = scenario(queues, { job: before })
    await add('job', jobs)
    if (startFirst) await queue.advance('1s')
    await deploy({ job: after }).advance('5m')
    return timeline()
  }
  const three = { a: slow({ user: 1 }), b: slow({ user: 1 }), c: slow({ user: 2 }) }
  const waiting = { startFirst: false }

  test('adds a limit applies it to the jobs that wait', async () => {
    const after = { concurrency: { max: 1, by: 'user' } }
    expect(await redeploy({}, after, three, waiting)).toBe('a@0 c@0 b@5')
  })

  test('removes a limit frees the jobs that had not met it yet', async () => {
    const before = { concurrency: { max: 1, by: 'user' } }
    expect(await redeploy(before, {}, three, waiting)).toBe('a@0 b@0 c@0')
  })

  const byChanged = (before, after) => {
    const limit = (by) => ({ concurrency: { max: 1, by } })
    const jobs = { a: slow({ id: 1, user: 1 }), b: slow({ id: 2, user: 1 }) }
    return redeploy(limit(before), limit(after), jobs, waiting)
  }

  test('changes the name in by regroups the jobs that wait', async () => {
    expect(await byChanged('id', 'user')).toBe('a@0 b@5')
  })

  test('lowers a rate counts the starts already made', async () => {
    const { queue, add, deploy, timeline } = scenario(queues, {
      job: { rateLimit: { max: 5, per: '1m' } },
    })
    await add('job', { a: {}, b: {} })
    await queue.advance('1s')
    const next = deploy({ job: { rateLimit: { max: 1, per: '1m' } } })
    await add('job', { c: {}, d: {} }, next)
    await next.runUntilFinished()
    expect(timeline()).toBe('a@0 b@0 c@60 d@120')
  })

  describe.each([undefined, 'user'])('finds jobs blocked by a daily rate (by: %s), and', (by) => {
    const daily = (max) => ({ rateLimit: { max, per: '1d', by } })
    const jobs = { a: { user: 1 }, b: { user: 1 } }

    test('raises it releases them', async () => {
      expect(await redeploy(daily(1), daily(100), jobs)).toBe('a@0 b@1')
    })

    test('removes it releases them', async () => {
      expect(await redeploy(daily(1), {}, jobs)).toBe('a@0 b@1')
    })
  })
})
