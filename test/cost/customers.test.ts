// What tags, unique keys, order and publications cost, alone, in bulk and on a large queue.
import { describe, expect, test } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { deleted, paid, product, signedUp, TAGGED } from '../customers/product.ts'
import { hasRealRedis, onGopher } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { eventually, range } from '../support/tasks.ts'

const queues = useQueues()
const billed = async (action) => (await queues.backend.commands(action)).total
const ORDERED = { ordered: { by: 'user' } }
const UNIQUE = { uniqueFor: '24h' }
const CANCEL_ON = { cancelOn: { message: deleted, by: 'user' } }
const ALL = { ...TAGGED, ...UNIQUE, ...ORDERED, ...CANCEL_ON }
const waitsForPayment = ({ user }, { step }) =>
  step.waitFor('payment', paid, { match: user, timeout: '7d' })
let count = 0

/** It is on the real clock, since a test's clock spares the TIME command. */
async function liveQueue(specs) {
  const queue = createQueue({
    name: `live${++count}`,
    tasks: Object.entries(specs).map(([name, spec]) => task({ name, run() {}, ...spec })),
    redis: queues.backend.redis,
    logger: { level: 'silent' },
  })
  await queue.dispatch()
  return queue
}

/** What `live` costs in a process that has done it before. */
async function secondTime(live) {
  await live('first')
  return billed(() => live('second'))
}

const loneJob = (queue, options = {}) =>
  secondTime(async (user) => {
    await queue.add('job', { user }, { key: user, ...options })
    expect(await queue.work()).toMatchObject({ completed: 1 })
  })

describe.skipIf(!hasRealRedis)('a lone job', () => {
  test.each([
    ['a limit for each customer', 12, { concurrency: { max: 1, by: 'user' } }],
    ["its task's tag", 10, TAGGED],
    ["its add's ten tags", 10, {}, { tags: range(10, String) }],
    ['uniqueFor', 10, UNIQUE],
    ['ordered', 13, ORDERED],
    ['cancelOn', 10, CANCEL_ON],
    ['all of those options', 13, ALL],
  ])('with %s costs %i', async (_, commands, spec, options = {}) => {
    expect(await loneJob(await liveQueue({ job: spec }), options)).toBe(commands)
  })

  test('that uses none of it costs 10, though others on its queue use all', async () => {
    const other = {
      ...ALL,
      on: signedUp,
      concurrency: { max: 1, by: 'user' },
      run: waitsForPayment,
    }
    const queue = await liveQueue({ job: {}, other })
    await queue.setLimit('other', 'a', { concurrency: 2 })
    for (const user of 'aab') await queue.publish(signedUp, { user })
    await queue.work()
    await queue.cancelMany({ tag: 'user:b' })
    expect(await loneJob(queue)).toBe(10)
  })
})

describe.skipIf(!hasRealRedis)('a lone publication that starts three tasks', () => {
  const on = signedUp
  const THREE = { a: { on }, b: { on }, c: { on } }

  test('costs less than three adds', async () => {
    const queue = await liveQueue(THREE)
    /** To start the jobs, and with running them too. */
    const costOf = async (start) => {
      await start('first')
      await queue.work()
      const alone = await billed(() => start('second'))
      return [alone, alone + (await billed(() => queue.work()))]
    }
    const added = await costOf(async (user) => {
      for (const name of Object.keys(THREE)) await queue.add(name, { user })
    })
    const published = await costOf((user) => queue.publish(signedUp, { user }, { id: user }))
    expect({ added, published }).toEqual({ added: [9, 16], published: [5, 12] })
  })
})

describe.skipIf(!hasRealRedis)('in bulk', () => {
  async function costOfEach(spec, length, customers) {
    const queue = await liveQueue({ job: spec })
    const jobs = range(length, (n) => ({ task: 'job', key: `${n}`, args: { user: n % customers } }))
    const total = await billed(async () => {
      await queue.addMany(jobs)
      expect(await queue.work({ concurrency: 100 })).toMatchObject({ completed: length })
    })
    return total / length
  }

  test.each([
    ['tags', 2000, TAGGED],
    ['tags', 20, TAGGED],
    ['uniqueFor', 2000, UNIQUE],
    ['ordered', 2000, ORDERED],
    ['ordered', 100, ORDERED],
    ['all of those options', 200, ALL],
  ])('2,000 jobs with %s, of %i customers, cost at most 0.5 each', async (_, customers, spec) => {
    expect(await costOfEach(spec, 2000, customers)).toBeLessThanOrEqual(0.5)
  })

  test('the ordered jobs of one customer, which share no exchange, cost under 6 each', async () => {
    expect(await costOfEach(ORDERED, 100, 1)).toBeLessThan(6)
  })
})

describe.skipIf(!hasRealRedis)("one customer's", () => {
  /** What each call costs for a customer with 15 jobs and a wait, among `others` who have as much. */
  async function costsAmong(others) {
    const it = product(queues, {
      mail: { ...TAGGED, ...CANCEL_ON },
      drip: { run: waitsForPayment },
    })
    const users = [...range(others, String), 'a']
    await it.queue.addMany(users.map((user) => ({ task: 'drip', args: { user } })))
    await it.queue.advance(0)
    const mails = (user) => range(15, () => ({ task: 'mail', args: { user }, delay: '1h' }))
    await it.queue.addMany(users.flatMap(mails))
    const tag = { tag: 'user:a' }
    // With the tasks, cancelling and erasing take one more request, to screen what others have added.
    const outsider = it.beside()
    const costs = {}
    for (const [name, call, expected] of [
      ['list', async () => (await it.queue.list(tag)).jobs.length, 15],
      ['publish', () => it.queue.publish(paid, { user: 'a' }), 'published'],
      ['cancel', () => outsider.cancelMany(tag), 15],
      ['erase', async () => (await outsider.erase(tag)).jobs, 15],
    ])
      costs[name] = await billed(async () => expect(await call()).toBe(expected))
    await it.queue.clear()
    return costs
  }

  test('listing, publication, cancellation and erasure cost no more as the queue grows', async () => {
    expect(await costsAmong(0)).toEqual({ list: 3, publish: 6, cancel: 5, erase: 6 })
    // Past 32 timers, they are in a sorted set, from which it takes one command to remove some.
    for (const others of [40, 200])
      expect(await costsAmong(others)).toEqual({ list: 3, publish: 7, cancel: 6, erase: 6 })
  })

  test.each([
    ['order behind a dead letter', { broken: true }],
    ['order behind a job that sleeps', { sleeps: '1h' }],
  ])("%s costs another's job nothing, however long it is", async (_, first) => {
    async function costBehind(backlog) {
      const it = product(queues, { hook: { ordered: { by: 'user', afterFailure: 'block' } } })
      await it.add('a-first', first)
      await it.addMany('a', backlog)
      await it.queue.advance(0)
      const cost = await billed(() => it.add('b0').then(() => it.queue.work()))
      expect(it.timeline()).toEqual(['a-first@0', 'b0@0'])
      return cost
    }
    expect([await costBehind(0), await costBehind(50), await costBehind(1000)]).toEqual([
      13, 13, 13,
    ])
  })

  test("backlog that is moving does not come before another's job", async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 100)
    await it.queue.clock.jump(1)
    await it.add('b0')
    await it.queue.work({ concurrency: 2 })
    expect(it.ran().indexOf('b0')).toBe(1)
  })
})

describe.skipIf(!hasRealRedis || onGopher)('the largest script of a publication', () => {
  /** The most arguments that one script gave to Redis's commands during `action`. */
  async function largestScript(action) {
    const { client } = queues.backend
    const monitor = await client.monitor()
    const sizes = []
    let isOver = false
    monitor.on('monitor', (_, [name, ...args], source) => {
      if (source === 'lua') sizes[sizes.length - 1] += args.length
      else sizes.push(0)
      isOver ||= name === 'echo'
    })
    await action()
    await client.echo('over')
    await eventually(() => expect(isOver).toBe(true))
    monitor.disconnect()
    return Math.max(...sizes)
  }

  test.each([
    ['wakes', paid, 'queued'],
    ['cancels', deleted, 'cancelled'],
  ])('that %s 1,500 jobs has at most 2,500 arguments, ticks included', async (_, sent, state) => {
    const it = product(queues, { drip: { ...TAGGED, ...CANCEL_ON, run: waitsForPayment } })
    await it.addMany('a', 1500)
    await it.queue.advance(0)
    await it.queue.pause()
    const largest = await largestScript(async () => {
      await it.queue.publish(sent, { user: 'a' })
      await it.queue.advance('10s')
    })
    expect(await it.tagged('user:a', { state })).toHaveLength(1500)
    expect(largest).toBeLessThanOrEqual(2500)
  })
})
