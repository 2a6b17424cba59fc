// Undo on a Redis that is past its `maxmemory`, and so refuses whatever would take more room.
import { describe, expect, onTestFinished, test } from 'vitest'
import { NonRetryableError, task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { eventually, finish } from '../support/tasks.ts'
import { shop, UNDONE } from './shop.ts'

const queues = useQueues()
const limit = (bytes: number) => queues.backend.client.config('SET', 'maxmemory', bytes)
const makeRoom = () => limit(0)
async function fill() {
  onTestFinished(async () => void (await makeRoom()))
  await limit(1)
}

describe.skipIf(!hasRealRedis)('on a full Redis', () => {
  async function packing() {
    const scene = shop(queues, { waits: true })
    const job = await scene.queue.add(scene.order, undefined, { key: 'k' })
    await scene.queue.advance(0)
    return { ...scene, job }
  }

  test('a cancel is refused whole, and undoes the job once there is room', async () => {
    const { queue, job, done } = await packing()
    await fill()
    await expect(queue.cancel('k')).rejects.toMatchObject({ code: 'redis-full' })
    expect(await job.status()).toMatchObject({ state: 'scheduled', undo: null })
    await makeRoom()
    await queue.cancel('k')
    await queue.runUntilFinished()
    expect([(await job.status()).undo, done]).toEqual(['done', UNDONE])
  })

  test.each([
    ['a job that has steps to undo', async () => {}],
    ['undos that are pending', (queue) => queue.cancel('k')],
  ])('clear leaves %s', async (_, prepare) => {
    const { queue, job, done } = await packing()
    await prepare(queue)
    await fill()
    expect(await queue.clear()).toBe(0)
    await makeRoom()
    await queue.cancel('k')
    await queue.runUntilFinished()
    expect([(await job.status()).undo, done]).toEqual(['done', UNDONE])
  })

  test('undos that are pending do not start, and run when there is room', async () => {
    const { queue, job, done } = await packing()
    await queue.cancel('k')
    await fill()
    await expect(queue.work()).rejects.toMatchObject({ code: 'redis-full' })
    expect([(await job.status()).undo, done]).toEqual(['pending', ['reserve', 'charge']])
    await makeRoom()
    await queue.runUntilFinished()
    expect([(await job.status()).undo, done]).toEqual(['done', UNDONE])
  })

  describe.each([
    ['less than a lease', '10s'],
    ['longer than a lease', '5m'],
  ])('for %s', (_, duration) => {
    test.each([
      ['before a step is noted', 'start', []],
      ['before a step is saved', 'charge', ['reserve', 'charge']],
      ['before the failure is recorded', 'fail', ['reserve', 'charge']],
      ['before an undo is saved', 'refund c1', ['reserve', 'charge', 'refund c1']],
    ])('from %s, each undo runs in order, under one id', async (_, moment, before) => {
      const done = new Map<string, Set<string>>()
      let isFilled = false
      async function reach(name: string) {
        if (name !== moment || isFilled) return
        await fill()
        isFilled = true
      }
      async function act(name: string, id: string) {
        done.set(name, new Set(done.get(name)).add(id))
        await reach(name)
        return `${name[0]}1`
      }
      const order = task({
        name: 'order',
        timeout: '10m',
        async run(_, { step }) {
          await reach('start')
          for (const [name, back] of [
            ['reserve', 'release'],
            ['charge', 'refund'],
          ])
            await step.run(name, ({ id }) => act(name, id), {
              undo: (result, { id }) => act(`${back} ${result}`, id),
            })
          await reach('fail')
          throw new NonRetryableError('No courier.')
        },
      })
      const queue = queues.create({ tasks: [order], retention: '1d' })
      const job = await queue.add(order)
      const working = queue.work().catch(() => {})
      await eventually(() => expect(isFilled).toBe(true))
      await queue.clock.advance(duration)
      expect([...done.keys()]).toEqual(before)
      await makeRoom()
      await finish(queue, working)
      await queue.runUntilFinished()
      expect(await job.status()).toMatchObject({ state: 'failed', undo: 'done' })
      expect([...done.keys()]).toEqual(['reserve', 'charge', 'refund c1', 'release r1'])
      expect([...done.values()].map((ids) => ids.size)).toEqual([1, 1, 1, 1])
    })
  })
})
