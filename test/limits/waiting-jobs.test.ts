import { describe, expect, test } from 'vitest'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()

const OBSTACLES = {
  'a task-wide limit': { options: { rateLimit: { max: 1, per: '1m' } }, reason: 'rate-limit' },
  'a per-user limit': {
    options: { rateLimit: { max: 1, per: '1m', by: 'user' } },
    reason: 'rate-limit',
  },
  'a strike on the task': { rule: { task: 'job' }, reason: 'strike' },
  'a strike on an argument': { rule: { arg: 'user', value: 1 }, reason: 'strike' },
}

describe.each(Object.entries(OBSTACLES))('jobs behind %s', (_, { options = {}, rule, reason }) => {
  /** Leaves `keys` waiting, after one job that has run. */
  async function blocked(keys) {
    const { queue, starts } = scenario(queues, { job: options, other: {} })
    await queue.add('job', { user: 1 })
    await queue.dispatch()
    if (rule) await queue.strike(rule)
    await queue.addMany(keys.map((key) => ({ task: 'job', key, args: { user: 1 } })))
    await queue.dispatch()
    async function release() {
      if (rule) await queue.restore(rule)
      await queue.runUntilFinished()
      return starts.slice(1)
    }
    return { queue, release }
  }
  const keysOf = (jobs) => jobs.map(({ key }) => key)

  test('are listed once each, in order, with the reason', async () => {
    const keys = range(70, (n) => `k${n}`)
    const { queue } = await blocked(keys)
    expect(await allKeys(queue, { state: 'queued', limit: 9 })).toEqual(keys)
    expect(await allKeys(queue, { state: 'held', limit: 9 })).toEqual(rule ? keys : [])
    expect(await allKeys(queue, { task: 'other' })).toEqual([])
    expect(await queue.get('k69')).toMatchObject({ state: 'queued', reason })
    expect((await queue.snapshot()).counts).toMatchObject(
      rule ? { held: 70, queued: 0 } : { held: 0, queued: 70 },
    )
  })

  test('are duplicates to add', async () => {
    const { queue, release } = await blocked(['a'])
    expect((await queue.add('job', { user: 1 }, { key: 'a' })).outcome).toBe('duplicate')
    expect(keysOf(await release())).toEqual(['a'])
  })

  test('can be cancelled, the first of them too', async () => {
    const { queue, release } = await blocked([...'abcd'])
    expect([await queue.cancel('a'), await queue.cancel('c')]).toEqual([true, true])
    expect(keysOf(await release())).toEqual(['b', 'd'])
  })

  test('can be replaced, and the new job waits at the back', async () => {
    const { queue, release } = await blocked(['a', 'b'])
    const { outcome } = await queue.replace('job', { user: 1, version: 2 }, { key: 'a' })
    expect(await queue.dispatch()).toMatchObject({ started: 0 })
    expect([outcome, ...(await release())]).toMatchObject([
      'replaced',
      { key: 'b' },
      { key: 'a', args: { version: 2 } },
    ])
  })

  test('can be replaced by a job that nothing blocks', async () => {
    const { queue, release } = await blocked(['a', 'b'])
    await queue.replace('other', { user: 2 }, { key: 'a' })
    expect(await queue.dispatch()).toMatchObject({ completed: 1 })
    expect(keysOf(await release())).toEqual(['a', 'b'])
  })

  test('can be cleared, which leaves the obstacle in place', async () => {
    const { queue, release } = await blocked(range(450, (n) => `k${n}`))
    expect([await queue.clear({ task: 'other' }), await queue.clear()]).toEqual([0, 450])
    expect((await queue.snapshot()).counts).toMatchObject({ held: 0, queued: 0 })
    await queue.add('job', { user: 1 }, { key: 'k0' })
    expect(await queue.dispatch()).toMatchObject({ started: 0 })
    expect(keysOf(await release())).toEqual(['k0'])
  })
})

test('jobs in many blocked buckets are listed once each, and cleared', async () => {
  const { queue } = scenario(queues, { job: { rateLimit: { max: 1, per: '1h', by: 'user' } } })
  const keys = range(240, (n) => `k${n}`)
  await queue.addMany(keys.map((key, n) => ({ task: 'job', key, args: { user: n % 80 } })))
  await queue.dispatch({ concurrency: 100 })
  const listed = await allKeys(queue, { state: 'queued', limit: 7 })
  expect(listed.sort()).toEqual(keys.slice(80).sort())
  expect(await queue.clear()).toBe(160)
})
