import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { createQueue, task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { batch, echo, range } from '../support/tasks.ts'
import { flowOf, useFlows } from './flows.ts'

const { queues, start } = useFlows()
let count = 0

async function traffic() {
  const stats = await queues.backend.client.info('stats')
  const [sent, received] = ['input', 'output'].map((way) =>
    Number(stats.match(`total_net_${way}_bytes:(\\d+)`)[1]),
  )
  return sent + received
}

/** What `jobs` jobs cost from add to end, in a queue that asks Redis for the time as deployed ones do. */
async function costOf(jobs, run) {
  const flow = flowOf(run)
  const { redis, client } = queues.backend
  const name = `live${++count}`
  const queue = createQueue({ name, tasks: [flow, echo], redis, logger: { level: 'silent' } })
  await queue.dispatch()
  const before = await traffic()
  const { total } = await queues.backend.commands(async () => {
    await queue.addMany(batch(flow, jobs))
    await queue.work({ concurrency: 100 })
  })
  const bytes = (await traffic()) - before
  expect((await queue.snapshot()).tasks.find((it) => it.name === 'flow').totals.succeeded).toBe(
    jobs,
  )
  const values = await client.mget(await client.keys(`{${name}}:*`))
  return { total, bytes, stored: values.join('').length }
}

const steps = (length, value) => async (step) => {
  for (const _ of range(length)) await step.run('work', () => value)
}

describe.skipIf(!hasRealRedis)('billed commands', () => {
  test('a step of a lone job costs at most 4.5, and 1,000 of 1 KB ten times what 100 do', async () => {
    const few = await costOf(1, steps(100, 'x'.repeat(1024)))
    const many = await costOf(1, steps(1000, 'x'.repeat(1024)))
    expect(few.total).toBeLessThanOrEqual(450)
    expect(many.total).toBeLessThanOrEqual(4500)
    for (const measure of ['total', 'bytes', 'stored'])
      expect(many[measure] / few[measure], measure).toBeLessThanOrEqual(11)
  })

  test('steps that need no note have none', async () => {
    const args = z.object({ a: z.number(), b: z.number() })
    async function run(_, { step }) {
      await steps(3, 1)(step)
      await Promise.all(range(3, () => step.run('side by side', () => 1)))
      await step.sleep('nap', '1h')
    }
    const queue = queues.create({ tasks: [task({ name: 'plain', args, run })] })
    await queue.add('plain', { b: 1, a: 2, dropped: 3 })
    await queue.advance(0)
    const { client } = queues.backend
    const flow = (await client.mget(await client.keys(`{${queue.name}}:flow:*`))).join()
    expect([flow.includes('nap'), flow.includes('note')]).toEqual([true, false])
  })

  test('a step costs at most 0.5 when 100 jobs run side by side', async () => {
    expect((await costOf(100, steps(10, 1))).total).toBeLessThanOrEqual(500)
  })

  test('a child of a fan-out of 1,000 costs at most 0.5', async () => {
    const { total } = await costOf(1, (step) => step.all('all', batch(echo, 1000)))
    expect(total).toBeLessThanOrEqual(500)
  })

  test.each([
    ['sleep', (step) => step.sleep('nap', '7d')],
    ['message', (step) => step.waitFor('answer', 'note', { timeout: '7d' })],
    ['children', (step) => step.call('child', echo, 1, { delay: '7d' })],
  ])('a job parked for %s adds nothing to idle ticks', async (reason, run) => {
    const { queue, job } = await start(run)
    await queue.advance('1h')
    const { total } = await queues.backend.commands(async () => {
      for (const _ of range(24)) {
        await queue.clock.jump('1h')
        await queue.dispatch()
      }
    })
    // A test's clock spares the TIME command.
    expect([total, (await job.status()).reason]).toEqual([24 * 3, reason])
  })
})
