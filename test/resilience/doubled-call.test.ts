import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

// Two invocations that shared an id would share a receipt, and so be given the same jobs.
test('a tick’s call that reaches two workers runs each job once', async () => {
  const runs: string[] = []
  const slow = task({
    name: 'slow',
    run(_: undefined, ctx) {
      runs.push(ctx.key)
      return ctx.sleep('1s')
    },
  })
  const queue = queues.create({ tasks: [slow] })
  await queue.add(slow, undefined, { key: 'once' })
  const tick = queue.dispatch({
    invoke: async (request) => (await Promise.all([queue.work(request), queue.work(request)]))[0],
  })
  await queue.clock.advance('2s')
  await tick
  expect(runs).toEqual(['once'])
})
