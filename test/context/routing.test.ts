import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

describe('the built-in', () => {
  test('trace returns its message and its worker', async () => {
    const queue = queues.create()
    const job = await queue.add('trace', { message: 'hello' })
    const { worker } = await queue.work()
    expect(await job.result()).toEqual({ message: 'hello', worker, attempt: 1 })
  })

  test('fail leaves a dead letter at once', async () => {
    const queue = queues.create()
    await queue.add('fail', { message: 'drill' })
    await queue.work()
    expect((await queue.deadLetters.list()).letters).toMatchObject([
      { attempt: 1, error: { message: 'drill' } },
    ])
  })

  test('sleep reports progress, and outlasts the default timeout', async () => {
    const queue = queues.create()
    const job = await queue.add('sleep', { duration: '25s' })
    await queue.advance('3500ms')
    expect((await job.status()).progress.total).toBe(25)
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({
      result: { slept: 25_000 },
      progress: { current: 25 },
    })
  })

  test('tasks need no arguments, and give way to a task of the same name', async () => {
    const queue = queues.create({ tasks: [task({ name: 'fail', run: () => 'mine' })] })
    const jobs = await queue.addMany(['trace', 'sleep', 'fail'].map((name) => ({ task: name })))
    await queue.runUntilFinished()
    expect(await queue.gather(jobs)).toMatchObject([{ message: null }, { slept: 1000 }, 'mine'])
  })
})

describe('a fallback', () => {
  test('runs the jobs that had been waiting for an unknown task', async () => {
    const queue = queues.create()
    const job = await queue.add('gone', { n: 1 })
    await queue.dispatch()
    expect(await job.status()).toMatchObject({ state: 'queued', reason: 'unknown-task' })
    await queue.deploy({ fallback: (args, ctx) => [ctx.task, args] }).dispatch()
    expect(await job.result()).toEqual(['gone', { n: 1 }])
  })

  test('that is a task applies its limits over all unknown tasks', async () => {
    const fallback = task({ name: 'rest', rateLimit: { max: 1, per: '1m', by: 'user' }, run() {} })
    const queue = queues.create({ fallback })
    await queue.addMany(['a', 'b'].map((name) => ({ task: name, args: { user: 1 } })))
    expect(await queue.work()).toMatchObject({ completed: 1 })
    await queue.clock.jump('1m')
    expect(await queue.work()).toMatchObject({ completed: 1 })
  })
})

test('work with only leaves other tasks alone, and does not give them to the fallback', async () => {
  const { queue, add, timeline } = scenario(queues, { mail: {}, video: {} }, { fallback() {} })
  for (const name of ['mail', 'video', 'gone']) await add(name, { [name]: {} })
  expect(await queue.work({ only: ['mail'] })).toMatchObject({ started: 1 })
  expect([timeline(), (await queue.get('video')).reason]).toEqual(['mail@0', null])
  await expect(queue.work({ only: ['gone'] })).rejects.toMatchObject({ field: 'only[0]' })
})
