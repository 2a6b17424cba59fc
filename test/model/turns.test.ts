// The ways in which a customer can miss its turn that random scenarios seldom or never reach.
import { expect, test } from 'vitest'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'
import { batch, finish, gated, wire } from '../support/tasks.ts'

const queues = useQueues()
const customersOf = (starts) => starts.map(({ args }) => args.customer).join('')

test('a replayed job has its turn before a customer who came later has two', async () => {
  const { queue, starts } = scenario(queues, {
    job: { fairBy: 'customer', retry: { attempts: 1 } },
  })
  await queue.add('job', { customer: 'a', fails: 1 })
  await queue.work()
  await queue.deadLetters.replay({ all: true })
  await queue.addMany(batch('job', 2, (n) => ({ args: { customer: 'b' }, priority: n })))
  await queue.work({ concurrency: 1 })
  expect(customersOf(starts.slice(1))).toBe('bab')
})

test.fails('a customer that waits for a bucket starts within one round, however many groups another has', async () => {
  const concurrency = [
    { max: 1, by: 'region' },
    { max: 1, by: 'file' },
  ]
  const { queue, starts } = scenario(queues, { job: { fairBy: 'customer', concurrency } })
  const args = (customer, file) => ({ customer, file, region: 'eu', takes: '1s' })
  await queue.addMany(batch('job', 20, (n) => ({ args: args('a', n) })))
  const working = queue.work()
  await queue.clock.advance('500ms')
  await queue.add('job', args('b', 'other'))
  await queue.work()
  await finish(queue, working)
  expect(customersOf(starts).indexOf('b')).toBeLessThanOrEqual(2)
})

test('customers take turns at a bucket though their jobs take no time', async () => {
  const concurrency = { max: 1, by: 'region' }
  const { queue, starts } = scenario(queues, { job: { fairBy: 'customer', concurrency } })
  await queue.addMany(batch('job', 12, (n) => ({ args: { customer: n % 4, region: 'eu' } })))
  await queue.work()
  const rounds = customersOf(starts).match(/..../g)
  expect(
    rounds.map((round) => new Set(round).size),
    `${rounds}`,
  ).toEqual([4, 4, 4])
})

test.fails('a customer keeps its turn when a worker hands its job back unstarted', async () => {
  const line = wire(queues.backend)
  const { runs, task, started } = gated({ fairBy: 'customer' })
  const queue = queues.create({ tasks: [task] })
  await queue.addMany(batch(task, 4, (n) => ({ args: { customer: 'abca'[n] } })))
  const stop = new AbortController()
  const working = queue.deploy({ redis: line.redis }).work({ concurrency: 1, signal: stop.signal })
  const first = await started()
  // Its next claim gets through a whole lease after it was first sent, which is too late to start.
  line.cut()
  first.finish()
  await queue.clock.advance(0)
  line.mend()
  await queue.clock.jump('30s')
  await started(1)
  stop.abort()
  runs[1].finish()
  await finish(queue, working)
  expect(customersOf(runs)).toBe('ab')
})
