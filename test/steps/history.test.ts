import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { memoryLogger } from '../support/tasks.ts'

const queues = useQueues()

/** Runs a job whose step fails `failures` times, of three attempts. */
async function flaky(
  failures,
  queueOptions = {},
  fail = (_ctx) => Promise.reject(new Error('no')),
) {
  const pay = task({
    name: 'pay',
    retry: { attempts: 3, delay: '1s', jitter: false },
    timeout: '5s',
    run: (_, ctx) =>
      ctx.step.run('charge', ({ attempt }) => {
        ctx.log.info(`try ${attempt}`)
        return attempt > failures ? 'paid' : fail(ctx)
      }),
  })
  const queue = queues.create({ tasks: [pay], ...queueOptions })
  const job = await queue.add(pay, undefined, { key: 'k' })
  await queue.runUntilFinished()
  return { queue, status: await job.status() }
}

test.each([
  ['throws', undefined, 'Error'],
  ['times out', (ctx) => ctx.sleep('1h'), 'TimeoutError'],
])('a step that %s twice has both attempts in the history and the hook', async (_, fail, name) => {
  const told = []
  const onStepError = (error, failure) => told.push([error.name, failure])
  const { status } = await flaky(2, { onStepError }, fail)
  expect(status).toMatchObject({
    result: 'paid',
    history: [1, 2].map((attempt) => ({ step: 'charge', attempt, error: { name } })),
  })
  expect(status.history.map(({ logs }) => logs.map(({ message }) => message))).toEqual([
    ['try 1'],
    ['try 2'],
  ])
  expect(told).toEqual(
    [1, 2].map((attempt) => [
      name,
      { key: 'k', task: 'pay', step: 'charge', attempt, willRetry: true },
    ]),
  )
})

test('a dead letter has each attempt of its step once, by its own number', async () => {
  const told = []
  const { queue } = await flaky(3, { onStepError: (_, { willRetry }) => told.push(willRetry) })
  expect((await queue.deadLetters.list()).letters).toMatchObject([
    { history: [1, 2, 3].map((attempt) => ({ step: 'charge', attempt })) },
  ])
  expect(told).toEqual([true, true, false])
})

test.each([
  ['throws', () => JSON.parse('{'), 1],
  ['rejects', () => Promise.reject(new Error('down')), 1],
  ['hangs', () => new Promise(() => {}), 0],
])('a hook that %s changes nothing', async (_, onStepError, warnings) => {
  const { lines, logger } = memoryLogger()
  expect((await flaky(1, { onStepError, logger })).status.result).toBe('paid')
  expect(lines.filter(({ message }) => message === 'onStepError threw')).toHaveLength(warnings)
})
