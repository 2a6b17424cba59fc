import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

test.each([
  { from: 'the add', own: {}, added: { cron: '@daily' } },
  { from: 'its task', own: { cron: '@daily', automatic: false }, added: {} },
  {
    from: 'the add, with a debounce',
    own: { debounce: { wait: '1h' } },
    added: { cron: '@daily' },
  },
])('a job with a schedule from $from runs once more, and every night', async ({ own, added }) => {
  const seen: unknown[] = []
  const nightly = task({ name: 'nightly', ...own, run: (args: unknown) => void seen.push(args) })
  const queue = queues.create({ tasks: [nightly] })
  await queue.add(nightly, { since: 7n }, { key: 'k', priority: 3, ...added })
  const before = await queue.get('k')

  const outcomes = []
  for (let presses = 0; presses < 3; presses++) outcomes.push((await queue.runNow('k')).outcome)
  expect(outcomes).toEqual(['added', 'duplicate', 'duplicate'])
  await queue.advance(0)
  expect(seen).toEqual([{ since: 7n }])
  expect(await queue.get('k')).toEqual(before)
  expect(await queue.get('k/run-now')).toMatchObject({
    state: 'completed',
    schedule: null,
    priority: 3,
  })
  await queue.advance('3d')
  expect(seen).toHaveLength(4)
})

test('an occurrence that waits for its retry is hurried, as is a job that does not recur', async () => {
  const flaky = task({
    name: 'flaky',
    retry: { attempts: 2, delay: '10m' },
    run: () => Promise.reject(new Error('no')),
  })
  const queue = queues.create({ tasks: [flaky], logger: { level: 'silent' } })
  await queue.add(flaky, undefined, { key: 'daily', every: '1d' })
  await queue.add(flaky, undefined, { key: 'once', delay: '1h' })
  await queue.advance(0)
  for (const key of ['daily', 'once']) {
    expect(await queue.runNow(key)).toEqual({ outcome: 'promoted', key })
    expect(await queue.runNow(key)).toEqual({ outcome: 'unchanged', key })
  }
  expect(await queue.get('daily')).toMatchObject({ state: 'queued', attempt: 2 })
  expect(await queue.runNow('none')).toEqual({ outcome: 'unchanged', key: 'none' })
})

test('the longest keys get extra runs of their own, unless a strike drops them', async () => {
  const queue = queues.create()
  const keys = ['a', 'b', 'c'].map((end) => '€'.repeat(170) + end)
  for (const key of keys) await queue.add('trace', { key }, { key, cron: '@daily' })
  await queue.strike({ arg: 'key', value: keys[2], drop: true })
  const outcomes = []
  for (const key of keys) outcomes.push((await queue.runNow(key)).outcome)
  expect(outcomes).toEqual(['added', 'added', 'dropped'])
})
