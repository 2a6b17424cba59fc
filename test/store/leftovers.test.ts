// What emptied lanes and groups must not leave behind.
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { leakedKeys } from '../support/leaks.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, range } from '../support/tasks.ts'

const queues = useQueues()

test('clearing jobs in many buckets leaks no key', async () => {
  const limited = task({ name: 'limited', concurrency: { max: 1, by: 'c' }, run() {} })
  const queue = queues.create({ tasks: [limited] })
  await queue.addMany(range(1000).map((c) => ({ task: limited, args: { c } })))
  expect(await queue.clear()).toBe(1000)
  expect(await queues.backend.keys(`{${queue.name}}:g:*`)).toEqual([])
})

test('a cleared backlog of an unknown task is no longer reported', async () => {
  const queue = queues.create({ tasks: [] })
  await queue.addMany(batch('gone', 100))
  expect(await queue.clear()).toBe(100)
  await queue.clock.jump('1d')
  await queue.dispatch()
  expect((await queue.dispatch()).unknown).toEqual([])
})

test('a drained task that had many buckets is not reported as unknown once it is removed', async () => {
  const limited = task({ name: 'limited', concurrency: { max: 1, by: 'c' }, run() {} })
  const queue = queues.create({ tasks: [limited] })
  await queue.addMany(range(100).map((c) => ({ task: limited, args: { c } })))
  await queue.work()
  const next = queue.deploy({ tasks: [] })
  await next.dispatch()
  expect((await next.snapshot()).tasks.filter((it) => it.unknown).map((it) => it.name)).toEqual([])
})

test('receipts are swept though the clock stood at the first moment of 1970', async () => {
  const queue = queues.create({ tasks: [echo], now: new Date(0) })
  for (const n of range(40)) await queue.add(echo, n)
  await queue.work()
  await queue.clock.jump('1d')
  await queue.dispatch()
  expect(await leakedKeys(queues.backend, queue.name)).toEqual([])
})
