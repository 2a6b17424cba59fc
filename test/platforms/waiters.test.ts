// Waiters in workerd, where they may share I/O only within a request.
import { expect, test } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { batch, echo, range } from '../support/tasks.ts'
import { until, useWorkers } from './worker/deploy.ts'

const { deploy, backend } = useWorkers('waiting.ts')

async function setUp(size, variables = {}) {
  const { worker, queue } = await deploy({}, { variables })
  const keys = (await queue.addMany(batch(echo, size))).map(({ key }) => key)
  const { name } = queue
  const runner = createQueue({
    name,
    tasks: [echo],
    redis: backend().redis,
    logger: { level: 'silent' },
  })
  const seen = { subscriptions: 0, keys: 0 }
  backend().faults.use(async ({ path, command }, forward) => {
    const response = await forward()
    if (path.startsWith('/subscribe')) seen.subscriptions++
    else if (command.at(-3) === 'get') seen.keys += JSON.parse(command.at(-1)).keys.length
    return response
  })
  const ask = (input) => worker.fetch('/wait', { method: 'POST', body: JSON.stringify(input) })
  const wait = async (input) => (await ask(input)).json()
  return { keys, seen, ask, wait, work: () => runner.work({ concurrency: 100 }) }
}

test("300 calls of result() under Promise.all fit the free plan's subrequests", async () => {
  const { keys, seen, wait, work } = await setUp(300)
  const results = wait({ keys })
  await until(() => seen.keys).toBe(300)
  await work()
  expect(await results).toEqual(range(300))
  expect(seen.subscriptions).toBe(1)
})

test("in the adapter's app, a request's waiters share even if they start apart", async () => {
  const { keys, seen, wait, work } = await setUp(10, { ADAPTER: '1' })
  const results = wait({ keys, gap: 5 })
  await until(() => seen.keys).toBe(10)
  await work()
  expect(await results).toEqual(range(10))
  expect(seen.subscriptions).toBe(1)
})

test.each([{}, { ADAPTER: '1' }])(
  'requests never share with each other (%o)',
  async (variables) => {
    const { keys, seen, wait, work } = await setUp(5, variables)
    const results = Promise.all(range(4, () => wait({ keys })))
    await until(() => seen.keys).toBe(20)
    await work()
    expect(await results).toEqual(range(4, () => range(5)))
    expect(seen.subscriptions).toBe(4)
  },
)

test('a request that is killed as it starts to wait leaves nothing for later ones to share', async () => {
  const { keys, seen, ask, wait, work } = await setUp(5)
  expect((await ask({ keys, dies: true })).ok).toBe(false)
  const results = Promise.all(range(2, () => wait({ keys })))
  await until(() => seen.keys).toBe(10)
  await work()
  expect(await results).toEqual([range(5), range(5)])
  expect(seen.subscriptions).toBe(2)
})
