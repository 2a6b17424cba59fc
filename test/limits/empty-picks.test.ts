import { expect, test } from 'vitest'
import { batchTask, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

function setUp(options) {
  const warnings = []
  const quiet = () => {}
  const warn = (message, fields) => /picked nothing/.test(message) && warnings.push(fields)
  const job = (options.batch ? batchTask : task)({ name: 'job', run() {}, ...options })
  const logger = { debug: quiet, info: quiet, error: quiet, warn }
  return { queue: queues.create({ tasks: [job], logger }), warnings }
}

const by = 'event.Id'
test.each([
  ['concurrency[1].by', { concurrency: [{ max: 2 }, { max: 1, by }] }],
  ['rateLimit.by', { rateLimit: { max: 1, per: '1s', by } }],
  ['cooldown.by', { cooldown: { window: '1s', by } }],
  ['debounce.by', { debounce: { wait: '1s', by } }],
  ['batch.by', { batch: { max: 2, wait: '1s', by } }],
  ['fairBy', { fairBy: by }],
])('%s warns once when it picks nothing', async (option, options) => {
  const { queue, warnings } = setUp(options)
  for (const id of [1, 2, 3]) await queue.add('job', { event: { id } })
  await queue.runUntilFinished()
  expect(warnings).toMatchObject([{ task: 'job', option, path: by }])
})

test('a worker warns of a function, for a job that was added by name', async () => {
  const { queue, warnings } = setUp({ fairBy: (args) => args.Team })
  await queue.deploy({ tasks: [] }).add('job', { team: 1 })
  await queue.runUntilFinished()
  expect(warnings).toMatchObject([{ task: 'job', option: 'fairBy' }])
})

test('0, false and an empty text are values', async () => {
  const { queue, warnings } = setUp({ fairBy: 'team' })
  for (const team of [0, false, '']) await queue.add('job', { team })
  await queue.runUntilFinished()
  expect(warnings).toEqual([])
})
