import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()
const debounced = (debounce, options = {}) =>
  scenario(queues, { job: { debounce, run: ({ n }) => n, ...options } })

async function submitEachSecond(queue, count) {
  const jobs = []
  for (const n of range(count)) {
    jobs.push(await queue.add('job', { n }))
    await queue.advance('1s')
  }
  await queue.runUntilFinished()
  return jobs
}

describe('debounce', () => {
  test.each([
    [undefined, 2],
    ['first', 0],
  ])('runs once after the quiet, and every handle leads there (keep: %s)', async (keep, n) => {
    const { queue, seconds } = debounced({ wait: '5s', keep })
    const jobs = await submitEachSecond(queue, 3)
    expect(jobs.map(({ outcome }) => outcome)).toEqual(['added', 'debounced', 'debounced'])
    expect(seconds()).toEqual([7])
    expect(await queue.gather(jobs)).toEqual([n, n, n])
  })

  test('runs by maxWait under steady submissions, with the latest arguments', async () => {
    const { queue, seconds, starts } = debounced({ wait: '5s', maxWait: '30s' })
    await submitEachSecond(queue, 40)
    expect(seconds()).toEqual([30, 44])
    expect(starts.map(({ args }) => args.n)).toEqual([29, 39])
  })

  test('folds a batch, by bucket', async () => {
    const { queue, starts } = debounced({ wait: '5s', by: 'doc' })
    const jobs = await queue.addMany(range(6, (n) => ({ task: 'job', args: { n, doc: n % 2 } })))
    await queue.runUntilFinished()
    expect(await queue.gather(jobs)).toEqual([4, 5, 4, 5, 4, 5])
    expect(starts).toHaveLength(2)
  })

  test('folds parallel submissions into one run', async () => {
    const { queue, starts } = debounced({ wait: '5s' })
    const jobs = await Promise.all(range(30, (n) => queue.add('job', { n })))
    await queue.runUntilFinished()
    expect([new Set(jobs.map(({ key }) => key)).size, starts.length]).toEqual([1, 1])
  })

  test('keeps the key of the first submission', async () => {
    const { queue, add } = debounced({ wait: '5s' })
    const jobs = await add('job', { 'first key': { n: 1 }, second: { n: 2 } })
    expect(jobs.map(({ key }) => key)).toEqual(['first key', 'first key'])
    expect(await queue.get('second')).toBeNull()
  })

  test('begins another burst during the run', async () => {
    const { queue, seconds } = debounced({ wait: '5s' })
    await queue.add('job', { takes: '10s' })
    await queue.advance('6s')
    expect((await queue.add('job', {})).outcome).toBe('added')
    await queue.runUntilFinished()
    expect(seconds()).toEqual([5, 11])
  })

  test('reports a duplicate for the key of the running job, as any add does', async () => {
    const { queue, starts } = debounced({ wait: '5s' })
    await queue.add('job', { n: 1, takes: '10s' }, { key: 'doc' })
    await queue.advance('6s')
    const { outcome } = await queue.add('job', { n: 2 }, { key: 'doc' })
    await queue.runUntilFinished()
    expect([outcome, starts.length]).toEqual(['duplicate', 1])
  })

  test('leaves a job that waits for its retry alone', async () => {
    const { queue, add, timeline } = debounced(
      { wait: '5s' },
      { retry: { delay: '1m', jitter: false } },
    )
    await add('job', { a: { fails: 1 } })
    await queue.advance('6s')
    await add('job', { b: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@5 b@11 a@65')
  })

  test.each(['cancel', 'clear'])('begins another burst after %s', async (action) => {
    const { queue, add, timeline } = debounced({ wait: '5s' })
    await add('job', { a: {} })
    await queue.advance('1s')
    await (action === 'cancel' ? queue.cancel('a') : queue.clear())
    await add('job', { b: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('b@6')
  })

  test('waits after a delay, and not at all after replace', async () => {
    const { queue, timeline } = debounced({ wait: '5s', by: 'doc' })
    await queue.add('job', { doc: 1 }, { key: 'delayed', delay: '10s' })
    await queue.add('job', { doc: 2 }, { key: 'flushed' })
    await queue.replace('job', { doc: 2 }, { key: 'flushed' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('flushed@0 delayed@15')
  })

  test('gives one run for a burst, however late the tick', async () => {
    const { queue, starts } = debounced({ wait: '5s' })
    for (const n of range(3)) {
      await queue.add('job', { n })
      await queue.clock.advance('4s')
    }
    await queue.clock.advance('1h')
    await queue.dispatch()
    expect(starts.map(({ args }) => args.n)).toEqual([2])
  })
})

test('a keyed debounce runs with the last arguments when the tick is late', async () => {
  const seen = []
  const index = task({ name: 'index', debounce: { wait: '5s' }, run: (v) => void seen.push(v) })
  const queue = queues.create({ tasks: [index] })
  await queue.add(index, 'v1', { key: 'doc' })
  await queue.clock.advance('20s')
  await queue.add(index, 'v2', { key: 'doc' })
  await queue.clock.advance('40s')
  await queue.dispatch()
  expect(seen.at(-1)).toBe('v2')
})
