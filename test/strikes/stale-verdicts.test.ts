// A client judges a job by its arguments, and they change before its verdict reaches the store.
import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { recorder, wire } from '../support/tasks.ts'

const queues = useQueues()

/** A second deployment of `queue`, whose first verdicts arrive just after `change`. */
function judgingLate(queue, change) {
  const { redis } = wire(queues.backend)
  const judge = { wasLate: false }
  async function exec(command) {
    if (!judge.wasLate && command.at(-1).includes('"verdicts"')) {
      judge.wasLate = true
      await change()
    }
    return redis.exec(command)
  }
  return Object.assign(judge, { queue: queue.deploy({ redis: { ...redis, exec } }) })
}

const ruleFor = (task, drop) => ({ task: task.name, arg: 'c', op: '==', value: 'bad', drop })

test.each([true, false])('a strike with drop: %s spares a job updated under it', async (drop) => {
  const { task, seen } = recorder()
  const queue = queues.create({ tasks: [task] })
  await queue.add(task, { c: 'bad' }, { key: 'k' })
  const judge = judgingLate(queue, () => queue.update('k', { args: { c: 'good' } }))
  await judge.queue.strike(ruleFor(task, drop))
  await queue.work()
  expect([judge.wasLate, seen]).toEqual([true, [{ c: 'good' }]])
})

test("a worker's verdict spares the occurrence of a schedule that was set again", async () => {
  const { task, seen } = recorder()
  const queue = queues.create({ tasks: [task] })
  const set = (c) => queue.replace(task, { c }, { key: 'k', every: '1h' })
  await queue.strike(ruleFor(task, true))
  await set('bad')
  const judge = judgingLate(queue, () => set('good'))
  await judge.queue.work()
  expect([judge.wasLate, seen]).toEqual([true, [{ c: 'good' }]])
})

test("a job that is updated while a worker finds its bucket counts against the new arguments' limit", async () => {
  const { task, seen } = recorder({ rateLimit: { max: 1, per: '1h', by: 'c' } })
  const queue = queues.create({ tasks: [task] })
  await queue.add(task, { c: 'spent' })
  await queue.work()
  const producer = queue.deploy({ tasks: [] })
  await producer.add(task.name, { c: 'spent' }, { key: 'k' })
  const judge = judgingLate(queue, () => producer.update('k', { args: { c: 'free' } }))
  await judge.queue.work()
  expect([judge.wasLate, seen]).toEqual([true, [{ c: 'spent' }, { c: 'free' }]])
})
