// A deployment that has stored nothing new can go back to the release that wrote format 2.
import { expect, test } from 'vitest'
import * as current from '../../src/index.ts'
import * as earlier from '../fixtures/release-2de348b/tickwork.js'
import { DECLARED, lookAround } from '../format/features.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf } from '../support/tasks.ts'

const queues = useQueues()

/** `define(release, isNew)` makes the tasks with a release's exports. */
function deployed(define, more = []) {
  const queue = queues.create({ tasks: [...define(current, true), ...more], retention: '1d' })
  const rollBack = () =>
    earlier.createTestQueue({
      name: queue.name,
      redis: queues.backend.redis,
      now: queue.clock.now(),
      retention: '1d',
      tasks: define(earlier, false),
    })
  return { queue, rollBack }
}

async function resultsOf(queue, keys) {
  await queue.runUntilFinished()
  return queue.gather(
    keys.map((key) => queue.job(key)),
    { timeout: 0 },
  )
}

const napping = ({ task }) => [
  task({
    name: 'nap',
    async run(_, { step }) {
      const saved = await step.run('save', () => 'saved')
      return [saved, (await step.waitFor('wait', 'note', { timeout: '1h' }))?.data]
    },
  }),
]

test('tasks that only declare the new options, and calls that store nothing, leave it open', async () => {
  const declared = DECLARED.map((options) => current.task({ ...options, run() {} }))
  const { queue, rollBack } = deployed(napping, declared)
  await lookAround(queue.deploy({ tasks: [] }))
  for (const key of ['parked', 'erased']) await queue.add('nap', null, { key })
  await queue.advance('1m')
  await queue.add('nap', null, { key: 'queued' })
  await lookAround(queue)
  expect(await queue.erase('erased')).toMatchObject({ jobs: 1 })

  const old = rollBack()
  await old.send('parked', 'note', 'hello')
  expect(await resultsOf(old, ['parked', 'queued'])).toEqual([
    ['saved', 'hello'],
    ['saved', undefined],
  ])
})

test('so do costs, while jobs and steps wait for room', async () => {
  const define = ({ task }, isNew) => {
    const rateLimit = { max: 10, per: '1m', by: 'user', ...(isNew && { cost: ({ n }) => n }) }
    const ask = ({ n }, ctx) => (isNew && ctx.spend(n + 1)) || n
    async function think(_, { step }) {
      const once = (n) => step.run('ask', () => n, isNew ? { cost: 8 } : {})
      return [await once(1), await once(2)]
    }
    return [
      task({ name: 'ask', rateLimit, run: ask }),
      task({ name: 'agent', rateLimit, run: think }),
    ]
  }
  const { queue, rollBack } = deployed(define)
  await queue.setLimit('ask', 'ann', null)
  for (const n of [6, 7, 1]) await queue.add('ask', { user: 'ann', n }, { key: `ask ${n}` })
  await queue.add('agent', { user: 'ann', n: 0 }, { key: 'agent' })
  await queue.advance('1s')
  const keys = ['ask 6', 'ask 7', 'ask 1', 'agent']
  const statuses = await Promise.all(keys.map((key) => queue.get(key)))
  expect(statuses.map(({ reason }) => reason)).toEqual([null, ...Array(3).fill('rate-limit')])

  expect(await resultsOf(rollBack(), keys)).toEqual([6, 7, 1, [1, 2]])
})

test('a job that a producer added without its task, and that no tick has screened, runs there', async () => {
  const define = ({ task }, isNew) => [
    task({ name: 'mail', ...(isNew && { tags: () => ['red'] }), run: () => 'sent' }),
  ]
  const { queue, rollBack } = deployed(define)
  await queue.dispatch()
  await queue.deploy({ tasks: [] }).add('mail', null, { key: 'a' })
  expect(await resultsOf(rollBack(), ['a'])).toEqual(['sent'])
})

test('once the format is raised, that release refuses the queue and leaves its jobs alone', async () => {
  const { queue, rollBack } = deployed(napping)
  const job = await queue.add('nap', null, { tags: ['red'] })
  expect((await errorOf(rollBack().dispatch())).message).toMatch(/newer/)
  expect(await job.status()).toMatchObject({ state: 'queued', tags: ['red'] })
})
