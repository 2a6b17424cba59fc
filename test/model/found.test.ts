// What the random scenarios have found, each cut down to a plain test.
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

test('a replacement that waits for its old run is both counted and listed as held', async () => {
  const slow = task({ name: 'slow', run: (_, ctx) => ctx.sleep('1s') })
  const queue = queues.create({ tasks: [slow] })
  await queue.add(slow, undefined, { key: 'a' })
  const working = queue.work()
  await queue.clock.advance(0)
  await queue.replace(slow, undefined, { key: 'a' })
  await queue.strike({ task: slow })

  const { counts } = await queue.snapshot()
  const { jobs } = await queue.list({ state: 'held' })
  await queue.clock.advance('1s')
  await working
  expect([counts.held, jobs.length]).toEqual([1, 1])
})

test('a worker can claim from a rate limit in the call that sweeps its deleted bucket', async () => {
  const limited = task({
    name: 'limited',
    rateLimit: { max: 5, per: '1s' },
    cooldown: { window: '1m' },
    run() {},
  })
  const queue = queues.create({ tasks: [limited] })
  await queue.add(limited)
  await queue.add(limited, undefined, { delay: '2s' })
  await queue.work()
  // The cooldown drops the second job, so the rate limit's bucket is looked at and found empty.
  await queue.clock.advance('2s')
  await queue.work()

  await queue.clock.advance('3m')
  await queue.add(limited)
  expect(await queue.work()).toMatchObject({ completed: 1 })
})

test('an overdue debounced job answers each add of its key alike', async () => {
  const save = task({ name: 'save', debounce: { wait: '1s' }, run() {} })
  const queue = queues.create({ tasks: [save] })
  await queue.add(save, { version: 1 }, { key: 'a' })
  await queue.clock.advance('2s')

  const second = await queue.add(save, { version: 2 }, { key: 'a' })
  const third = await queue.add(save, { version: 3 }, { key: 'a' })
  expect(third.outcome).toBe(second.outcome)
})

test('no job is lost when a worker dies while it screens a long group', async () => {
  const serial = task({ name: 'serial', concurrency: { max: 1, by: 'customer' }, run() {} })
  const listed = []
  // The order in which Lua walks a table differs from call to call, and only some orders lose jobs.
  for (let round = 0; round < 20; round++) {
    const queue = queues.create({ tasks: [serial] })
    await queue.addMany(Array.from({ length: 40 }, () => ({ task: serial, args: { customer: 1 } })))
    // It matches no job, but a worker must look at each of them to know that.
    await queue.strike({ arg: 'customer', value: 2 })

    let requests = 0
    const reconnect = queues.backend.faults.dropRequest({ when: () => ++requests > 1 })
    const death = expect(queue.work()).rejects.toMatchObject({ code: 'redis-unavailable' })
    await queue.clock.jump('1m')
    await death
    reconnect()
    listed.push((await queue.list()).jobs.length)
  }
  expect(listed).toEqual(Array(20).fill(40))
})

test('a worker that leaves a limit to a last delivery goes on to other tasks', async () => {
  const { queue, add, starts, claimAndDie } = scenario(queues, {
    limited: { concurrency: { max: 5 }, timeout: '50s', redeliveries: 1 },
    slow: { timeout: '50s' },
    other: {},
  })
  await add('limited', { crashed: { takes: '15s' } })
  await claimAndDie()
  await queue.clock.advance('20s')
  // Both workers are busy when the lease lapses. One drains for the job, and one has a free slot.
  const workers = []
  for (const key of ['a', 'b']) {
    await add('slow', { [key]: { takes: '45s' } })
    workers.push(queue.work({ concurrency: 2 }))
    await queue.clock.advance(0)
  }
  await queue.clock.advance('21s')
  await queue.add('limited', {}, { key: 'yields' })
  await queue.add('other', {}, { key: 'free' })
  await queue.clock.advance('11s')
  expect(starts.map(({ key }) => key)).toEqual(['crashed', 'a', 'b', 'free'])
  await queue.clock.advance('1m')
  await Promise.all(workers)
})
