// Jobs that sleep between steps, when many wake at once or their schedule changes meanwhile.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { finish, memoryLogger, range } from '../support/tasks.ts'

const queues = useQueues()

describe.each([
  ['a sleep', (step) => step.sleep('nap', '1h')],
  ['a timeout', (step) => step.waitFor('note', 'note', { timeout: '1h' })],
])("with fairBy, when 100 of one customer's jobs wake from %s", (_, wait) => {
  async function orderAfter(added) {
    const order = []
    const other = task({ name: 'other', run: () => void order.push('other') })
    const fair = task({
      name: 'fair',
      fairBy: 'customer',
      async run({ customer, waits }, { step }) {
        if (waits) await wait(step)
        order.push(waits ? 'woken' : customer)
      },
    })
    const queue = queues.create({ tasks: [fair, other] })
    await queue.addMany(range(100, () => ({ task: fair, args: { customer: 'a', waits: true } })))
    await queue.advance(0)
    await queue.clock.jump('1h')
    await queue.add(...added)
    await finish(queue, queue.dispatch({ concurrency: 1, maxWorkers: 1 }))
    expect(order).toHaveLength(101)
    return order.findIndex((it) => it !== 'woken')
  }

  test("another customer's new job starts within a round", async () => {
    expect(await orderAfter(['fair', { customer: 'b' }])).toBeLessThan(3)
  })

  test("so does another task's", async () => {
    expect(await orderAfter(['other'])).toBeLessThan(3)
  })

  test("the same customer's new job goes last", async () => {
    expect(await orderAfter(['fair', { customer: 'a' }])).toBe(100)
  })
})

test('a worker does not load at once ten jobs that have each saved 7 MB', {
  timeout: 120_000,
}, async () => {
  let [running, most, ended] = [0, 0, 0]
  const heavy = task({
    name: 'heavy',
    async run(_, { step, sleep }) {
      for (const _ of range(7)) await step.run('load', () => 'x'.repeat(1_000_000))
      await step.sleep('nap', '1h')
      most = Math.max(most, ++running)
      await sleep('1s')
      running--
      ended++
    },
  })
  const queue = queues.create({ tasks: [heavy] })
  for (const _ of range(10)) {
    await queue.add(heavy)
    await queue.advance(0)
  }
  await queue.clock.jump('1h')
  await finish(queue, queue.dispatch({ concurrency: 10, maxWorkers: 1 }))
  expect(ended).toBe(10)
  expect(most).toBeLessThanOrEqual(3)
})

describe('an occurrence that sleeps between two steps', () => {
  async function asleep(options = { cron: '0 1 * * *' }) {
    const done = []
    const mark = (name) => () =>
      void done.push(`${name} ${queue.clock.now().toISOString().slice(11, 16)}`)
    const halves = task({
      name: 'halves',
      async run(_, { step }) {
        await step.run('first', mark('first'))
        await step.sleep('nap', '1h')
        await step.run('second', mark('second'))
      },
    })
    const { lines, logger } = memoryLogger()
    const queue = queues.create({ tasks: [halves], logger })
    await queue.add(halves, undefined, { key: 'k', ...options })
    await queue.advance('90m')
    const warnings = () => lines.filter(({ message }) => message.includes('discarded'))
    return { queue, done, warnings }
  }

  test.each([
    ['cron', undefined, { cron: '0 5 * * *' }],
    ['interval', undefined, { every: '4h' }],
    ['cron in place of an interval', { every: '1d', delay: '1h' }, { cron: '0 5 * * *' }],
    ['cron in place of none', { delay: '1h' }, { cron: '0 5 * * *' }],
  ])('goes on after update gives it a new %s', async (_, options, changes) => {
    const { queue, done, warnings } = await asleep(options)
    expect(await queue.update('k', changes)).toBe(true)
    await queue.advance('5h')
    expect(done).toEqual(['first 01:00', 'second 02:00', 'first 05:00', 'second 06:00'])
    expect(warnings()).toEqual([])
  })

  test('is discarded by replace, which says so', async () => {
    const { queue, done, warnings } = await asleep()
    await queue.replace('halves', undefined, { key: 'k', cron: '0 5 * * *' })
    await queue.advance('5h')
    expect(done).toEqual(['first 01:00', 'first 05:00', 'second 06:00'])
    expect(warnings()).toMatchObject([{ level: 'warn', key: 'k', task: 'halves' }])
  })

  test('goes on, with no warning, if replace keeps its schedule', async () => {
    const { queue, done, warnings } = await asleep()
    await queue.replace('halves', undefined, { key: 'k', cron: '0 1 * * *' })
    await queue.advance('1h')
    expect([done, warnings()]).toEqual([['first 01:00', 'second 02:00'], []])
  })

  test('once it has ended, update moves the next, and replace has nothing to warn of', async () => {
    const { queue, done, warnings } = await asleep()
    await queue.advance('1h')
    await queue.update('k', { cron: '0 5 * * *' })
    await queue.advance('4h')
    await queue.replace('halves', undefined, { key: 'k', cron: '0 9 * * *' })
    expect([done.slice(2), warnings()]).toEqual([['first 05:00', 'second 06:00'], []])
  })
})
