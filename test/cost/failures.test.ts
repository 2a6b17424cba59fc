import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()

test.skipIf(!hasRealRedis)(
  'failing a batch costs the same whatever the size of its arguments',
  async () => {
    const fails = task({
      name: 'fails',
      retry: { attempts: 1 },
      run: () => Promise.reject(new Error('no')),
    })
    const queue = queues.create({ tasks: [fails] })
    await queue.addMany(range(100).map(() => ({ task: fails, args: 'x'.repeat(600) })))
    const cost = await queues.backend.commands(() => queue.work({ concurrency: 100 }))
    expect(cost.byName.mget).toBeLessThan(15)
  },
)
