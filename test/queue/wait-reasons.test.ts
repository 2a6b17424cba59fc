import { expect, test, vi } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
const greet = task({ name: 'greet', run: () => 'hello' })

test('a timeout names a task that is not among those of the queue, before any tick', async () => {
  const job = await queues.create({ tasks: [greet] }).add('gret')
  await expect(job.result({ timeout: 0 })).rejects.toThrow(/"gret", which is not among/)
})

test('a queue that only adds learns of an unknown task from the store', async () => {
  const queue = queues.create()
  const job = await queue.add('gret')
  await expect(job.result({ timeout: 0 })).rejects.toThrow(/\. Wait again, or raise the timeout\.$/)
  await queue.deploy({ tasks: [greet] }).dispatch()
  const lacks = /"gret", which the deployment lacks/
  await expect(job.result({ timeout: 0 })).rejects.toThrow(lacks)
  await expect(Array.fromAsync(job.watch({ timeout: 0 }))).rejects.toThrow(lacks)
})

test('a timeout names any other reason too', async () => {
  const queue = queues.create({ tasks: [greet] })
  await queue.strike({ task: 'greet' })
  await expect((await queue.add(greet)).result({ timeout: 0 })).rejects.toThrow(
    /waits for a strike to be lifted/,
  )
})

test('a timeout names a pause', async () => {
  const queue = queues.create({ tasks: [greet] })
  await queue.pause()
  const waiting = (await queue.add(greet)).result({ timeout: 0 })
  await expect(waiting).rejects.toThrow(/waits for the queue to be resumed\. Wait again/)
})

test('a wait with no timeout logs the reason once, and ends when the task is deployed', async () => {
  const logger = { debug() {}, info() {}, warn: vi.fn(), error() {} }
  const queue = queues.create({ logger })
  const deploy = (tasks) => queue.deploy({ tasks, logger: { level: 'silent' } }).dispatch()
  const result = (await queue.add('greet')).result()
  await deploy([])
  await queue.clock.advance('1m')
  expect(logger.warn.mock.calls).toEqual([[expect.stringContaining('"greet"'), expect.anything()]])
  await deploy([greet])
  await queue.clock.advance('15s')
  expect(await result).toBe('hello')
})
