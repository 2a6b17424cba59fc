// A call pays for the tasks that it touches, however many the deployment has.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { tap } from './tap.ts'

const queues = useQueues()

/** Every one of its tasks has run. A test's clock spares each call the TIME command. */
async function inUse(count) {
  const tasks = range(count, (n) => task({ name: `task-${n}`, run() {} }))
  const { calls, redis } = tap(queues.backend)
  const queue = queues.create({ tasks, redis })
  await queue.addMany(tasks.map((it) => ({ task: it })))
  await queue.dispatch({ concurrency: 100 })
  await queue.clock.jump('1h')
  for (let n = 0; n < 2; n++) await queue.dispatch()
  async function costOf(action) {
    calls.length = 0
    const { byName } = await queues.backend.commands(action)
    const sum = (read) => calls.reduce((total, call) => total + read(call), 0)
    return {
      byName,
      sent: sum((it) => it.bytes),
      received: sum((it) => JSON.stringify(it.reply).length),
    }
  }
  return { queue, costOf }
}

describe.skipIf(!hasRealRedis)('with 490 tasks in use', () => {
  test('a lone job sends under 4 KB, in the commands that it takes with one task', async () => {
    const costs = []
    for (const count of [1, 490]) {
      const { queue, costOf } = await inUse(count)
      const lone = async () => {
        await queue.add('task-0')
        expect(await queue.work()).toMatchObject({ completed: 1 })
      }
      costs.push(await costOf(lone))
    }
    expect(costs[1].byName).toEqual(costs[0].byName)
    expect(costs[1].sent).toBeLessThanOrEqual(4000)
  })

  test('a worker in another process is not asked for an offer that its code has given', async () => {
    const { queue, costOf } = await inUse(490)
    await queue.add('task-77')
    const { byName, sent } = await costOf(async () => {
      expect(await queue.deploy().work()).toMatchObject({ completed: 1 })
    })
    expect(byName).toEqual({ evalsha: 2, mget: 4, mset: 2 })
    expect(sent).toBeLessThanOrEqual(3000)
  })

  test('new code is asked for one offer, at the price of one exchange', async () => {
    const { queue, costOf } = await inUse(490)
    await queue.add('task-77')
    const changed = queue.deploy({ defaults: { timeout: '21s' } })
    const { byName, sent } = await costOf(async () => {
      expect(await changed.work()).toMatchObject({ completed: 1 })
    })
    expect(byName.evalsha).toBe(3)
    expect(sent).toBeLessThanOrEqual(4000)
  })

  test.each([
    ['get', (queue) => queue.get('kept'), { evalsha: 1 }],
    ['an idle tick', (queue) => queue.dispatch(), { evalsha: 1, mget: 1, mset: 1 }],
  ])('%s costs what it does with one task', async (_, call, commands) => {
    const costs = []
    for (const count of [1, 490]) {
      const { queue, costOf } = await inUse(count)
      await queue.add('task-0', 1, { key: 'kept' })
      for (let n = 0; n < 2; n++) await queue.dispatch()
      await queue.clock.advance('1s')
      costs.push(await costOf(() => call(queue)))
    }
    const [one, many] = costs
    expect(one.byName).toMatchObject(commands)
    expect(many.byName).toEqual(one.byName)
    // The keys of a few recent tasks go along.
    expect(many.sent).toBeLessThanOrEqual(one.sent + 100)
    expect(many.received).toBeLessThanOrEqual(one.received + 10)
  })
})

describe.skipIf(!hasRealRedis)('`get` is one read', () => {
  async function reads(prepare) {
    const { queue, costOf } = await inUse(13)
    const job = await queue.add('task-0')
    await prepare(queue)
    return (await costOf(() => job.status())).byName
  }

  test('for a job that waits', async () => {
    expect(await reads(() => {})).toEqual({ evalsha: 1, mget: 1 })
  })

  test('for a job that has run', async () => {
    expect(await reads((queue) => queue.work())).toEqual({ evalsha: 1, mget: 1 })
  })
})
