import { AsyncLocalStorage } from 'node:async_hooks'
import { expect, test } from 'vitest'
import { dependency, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { batch } from '../support/tasks.ts'

const queues = useQueues()

test("a run has neither its worker's AsyncLocalStorage nor that of the run before it", async () => {
  const user = new AsyncLocalStorage()
  const seen = []
  const look = task({
    name: 'look',
    run(n) {
      seen.push(user.getStore())
      user.enterWith(`job ${n}`)
    },
  })
  const queue = queues.create({ tasks: [look] })
  await queue.addMany(batch(look, 3))
  await user.run('Ada', () => queue.work({ concurrency: 1 }))
  expect(seen).toEqual([undefined, undefined, undefined])
})

test('a copy of ctx has all of it, and its JSON has no secrets', async () => {
  const copied = dependency((ctx) => ({ ...ctx }))
  const spread = task({
    name: 'spread',
    async run(_, ctx) {
      const { step, use, env } = { ...ctx, db: {} }
      const { args } = await use(copied)
      return step.run('read', () => [env.SECRET, args, JSON.stringify(ctx).includes('hunter2')])
    },
  })
  const queue = queues.create({ tasks: [spread], env: { SECRET: 'hunter2' } })
  const job = await queue.add(spread, 7)
  await queue.runUntilFinished()
  expect(await job.result()).toEqual(['hunter2', 7, false])
})
