import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { fleet, jobs } from './fleet.ts'

const queues = useQueues()

test('the keys of dead workers are swept though the tick that finds them sweeps others', async () => {
  const { queue, add, launch } = fleet(queues, { job: {} })
  // Enough calls, and then enough workers, to fill a batch of names each.
  for (const n of range(30)) await add('job', jobs(`k${n}-`, 1))
  const workers = []
  for (const _ of range(14)) workers.push(await launch(1))
  for (const worker of workers) worker.kill()
  await queue.clock.advance('3m')
  await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
  await queue.clock.jump('3m')
  await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
  expect(await queues.backend.keys(`{${queue.name}}:w:*`)).toEqual([])
})
