// stuck-parent.json is the database that release 2de348b left after a failover had lost one part of a
// fan-out. The children that were added have ended, and the parent waits for the rest.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { loadDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { batch, recorder } from '../support/tasks.ts'

const queues = useQueues()
const dump = JSON.parse(readFileSync(new URL('stuck-parent.json', import.meta.url), 'utf8'))

test('repair has a stuck parent add its missing children, and no others', async () => {
  const { task: echo, seen } = recorder({ name: 'echo' })
  const parent = task({
    name: 'parent',
    run: (_, { step }) => step.all('all', batch(echo, 450)),
  })
  await loadDump(queues.backend, dump)
  const queue = queues.create({ name: 'stuck', tasks: [parent, echo], now: '2030-01-08T00:00:00Z' })
  const { steps } = await queue.get('parent')
  expect(steps[0].children.ended).toBeLessThan(450)

  await queue.repair()
  await queue.advance('1m')
  const { result } = await queue.get('parent')
  expect(result).toEqual(batch(echo, 450).map(({ args }) => args))
  expect(seen).toHaveLength(450 - steps[0].children.ended)
})
