import { describe, expect, test } from 'vitest'
import * as z from 'zod'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()
const slow = (args = {}) => ({ takes: '5s', ...args })

describe('a concurrency limit', () => {
  test('runs at most max at once, and starts waiters in order', async () => {
    const { queue, add, timeline } = scenario(queues, { job: { concurrency: { max: 2 } } })
    await add('job', { a: slow(), b: slow({ takes: '7s' }), c: slow(), d: slow(), e: slow() })
    await queue.advance('1s')
    expect(await queue.get('e')).toMatchObject({ state: 'queued', reason: 'concurrency' })
    await queue.advance('20s')
    expect(timeline()).toBe('a@0 b@0 c@5 d@7 e@10')
  })

  test.each([undefined, 'user'])('lets a higher priority wait in front (by: %s)', async (by) => {
    const { queue, add, timeline } = scenario(queues, { job: { concurrency: { max: 1, by } } })
    await add('job', { a: slow(), b: slow() })
    await queue.advance('1s')
    await queue.add('job', slow(), { key: 'urgent', priority: 1 })
    await queue.advance('20s')
    expect(timeline()).toBe('a@0 urgent@5 b@10')
  })

  test('uses no attempt, however often the job is passed over', async () => {
    const { queue, starts } = scenario(queues, {
      job: { concurrency: { max: 1, by: 'user' }, retry: { attempts: 1 } },
    })
    await queue.addMany(range(20, () => ({ task: 'job', args: { takes: '1s' }, priority: 1 })))
    await queue.add('job', {}, { key: 'patient' })
    await queue.runUntilFinished()
    expect(starts[20]).toMatchObject({ key: 'patient', attempt: 1 })
    expect(await queue.get('patient')).toMatchObject({ state: 'completed', attempt: 1 })
  })

  test('never delays another task', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1 } },
      free: {},
    })
    await add('job', { a: slow(), b: slow() })
    await queue.add('free', {}, { key: 'free', delay: '1s' })
    await queue.advance('10s')
    expect(timeline()).toBe('a@0 free@1 b@5')
  })
})

describe('a slot returns', () => {
  const limited = (options = {}) =>
    scenario(queues, { job: { concurrency: { max: 1, by: 'user' }, ...options } })

  test('while a failed job waits for its retry', async () => {
    const { queue, add, timeline } = limited()
    await add('job', { a: { fails: 1 }, b: slow() })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@0 a@5')
  })

  test('when its holder times out', async () => {
    const { queue, add, timeline } = limited({ timeout: '3s', retry: { attempts: 1 } })
    await add('job', { a: slow(), b: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@3')
  })

  test('when a cancelled holder stops, and no sooner', async () => {
    const { queue, add, timeline } = limited({ timeout: '1m' })
    await add('job', { a: { takes: '50s' }, b: {} })
    await queue.advance('1s')
    await queue.cancel('a')
    await queue.advance('1m')
    expect(timeline()).toBe('a@0 b@10')
  })

  test('with the lease of a dead holder', async () => {
    const { queue, add, timeline, claimAndDie } = limited({ timeout: '1m', redeliveries: 0 })
    await add('job', { a: { takes: '50s' }, b: {} })
    await claimAndDie()
    await queue.advance('40s')
    expect(timeline()).toBe('a@0 b@30')
  })

  test('once only, when every call reaches Redis twice', async () => {
    const { queue, add, timeline } = limited()
    queues.backend.faults.sendTwice()
    await add('job', { a: slow(), b: slow(), c: slow() })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@5 c@10')
  })

  test('to a redelivered job or a waiter, never both', async () => {
    const { queue, add, seconds, claimAndDie } = limited({ timeout: '1m' })
    await add('job', { a: { takes: '50s' }, b: { takes: '50s' } })
    await claimAndDie()
    await queue.advance('3m')
    expect(seconds()).toEqual([0, 30, 80])
    expect((await queue.list({ state: 'completed' })).jobs).toHaveLength(2)
  })
})

test('a redelivered job does not wait out the whole backlog behind its limit', async () => {
  const { queue, add, starts, claimAndDie } = scenario(queues, {
    job: { concurrency: { max: 3 } },
  })
  await add('job', { crashed: { takes: '15s' } })
  await claimAndDie()
  await queue.addMany(range(40, (n) => ({ task: 'job', args: { takes: 15_000 + n * 100 } })))
  const ticks = []
  for (let minute = 0; minute < 6; minute++) {
    ticks.push(queue.dispatch())
    await queue.clock.advance('1m')
  }
  await Promise.all(ticks)
  // It is the oldest, and about 20 jobs start before the second tick after its lease lapses.
  expect(starts.findLastIndex(({ key }) => key === 'crashed')).toBeLessThan(30)
})

describe('buckets', () => {
  test.each([
    ['a name', 'user', (user) => ({ user })],
    ['a dotted path', 'user.id', (id) => ({ user: { id } })],
    ['a function', ({ email }) => email.split('@')[1], (user) => ({ email: `a@${user}` })],
  ])('are picked by %s, and a blocked one delays no other', async (_, by, argsFor) => {
    const { queue, add, timeline } = scenario(queues, { job: { concurrency: { max: 1, by } } })
    await add('job', { a: slow(argsFor('x')), b: slow(argsFor('x')), c: slow(argsFor('y')) })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0 b@5')
  })

  test('are one for 7 and "7", and one for all jobs that lack the argument', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1, by: 'user' } },
    })
    await add('job', {
      a: slow({ user: 7 }),
      b: slow({ user: '7', takes: '1s' }),
      c: slow({ takes: '6s' }),
      d: slow({ user: null }),
    })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0 b@5 d@6')
  })

  test('stay apart whatever characters their values hold', async () => {
    const users = [
      'a',
      'a|b',
      'a%7Cb',
      'a b',
      'a\nb',
      'a\tb',
      '{a}',
      'a#',
      'a!',
      'é',
      '😀',
      '"',
      '\\',
    ]
    const { queue, seconds } = scenario(queues, { job: { concurrency: { max: 1, by: 'user' } } })
    await queue.addMany([...users, ...users].map((user) => ({ task: 'job', args: slow({ user }) })))
    await queue.runUntilFinished()
    expect(seconds()).toEqual([...users.map(() => 0), ...users.map(() => 5)])
  })

  test('are picked from what the schema makes of the arguments', async () => {
    const args = z.object({ user: z.string().toLowerCase(), takes: z.string() })
    const { queue, add, timeline } = scenario(queues, {
      job: { args, concurrency: { max: 1, by: 'user' } },
    })
    await add('job', { a: slow({ user: 'Ada' }), b: slow({ user: 'ADA' }) })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@5')
  })

  test('are one for equal objects, whatever the order of their keys', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1, by: 'owner' } },
    })
    await add('job', {
      a: slow({ owner: { org: 1, id: 2 } }),
      b: slow({ owner: { id: 2, org: 1 } }),
    })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@5')
  })

  test('belong to one task, unless tasks name the same scope', async () => {
    const { queue, add, timeline } = scenario(queues, {
      own: { concurrency: { max: 1, by: 'user' } },
      read: { concurrency: { max: 1, by: 'user', scope: 'account' } },
      write: { concurrency: { max: 1, by: 'owner', scope: 'account' } },
    })
    await add('read', { a: slow({ user: 'x' }) })
    await queue.advance('1s')
    await add('write', { b: slow({ owner: 'x' }) })
    await add('own', { c: slow({ user: 'x' }) })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@1 b@5')
  })

  test('of a shared scope are not kept from one task by the backlog of another', async () => {
    const concurrency = { max: 1, scope: 'db' }
    const { queue, add, starts } = scenario(queues, {
      bulk: { concurrency },
      rare: { concurrency },
    })
    await queue.addMany(range(10, () => ({ task: 'bulk', args: { takes: '1s' } })))
    await add('rare', { rare: {} })
    await queue.runUntilFinished()
    expect(starts.findIndex(({ key }) => key === 'rare')).toBeLessThanOrEqual(1)
  })

  test('can lock two accounts at once, without deadlock', async () => {
    const concurrency = ['from', 'to'].map((by) => ({ max: 1, by, scope: 'account' }))
    const { queue, add, timeline } = scenario(queues, { transfer: { concurrency } })
    await add('transfer', {
      ab: slow({ from: 'a', to: 'b' }),
      ba: slow({ from: 'b', to: 'a' }),
      cc: slow({ from: 'c', to: 'c', takes: '6s' }),
      ca: slow({ from: 'c', to: 'a' }),
    })
    await queue.runUntilFinished()
    expect(timeline()).toBe('ab@0 cc@0 ba@5 ca@10')
  })
})
