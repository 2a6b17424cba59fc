// What must start with no tick of the cron, wherever there are wake-ups. `deploy` resolves to a
// `post` for the deployment's routes, and a `queue` outside it that only reads.
import { expect, test } from 'vitest'

const soon = { timeout: '20s' }
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 20 })

export function testThatJobsStartWithNoCron(deploy) {
  async function start() {
    const { post, queue } = await deploy()
    const add = async (job) => queue.job((await post('/jobs', job)).key)
    const succeeded = async (name) =>
      (await queue.snapshot()).tasks.find((it) => it.name === name)?.totals.succeeded
    return { post, queue, add, succeeded }
  }

  test.each([
    ['a delayed job', { task: 'quick', delay: 300 }, 'done'],
    ['a retry', { task: 'flaky' }, 'done'],
    ['a deferred run', { task: 'defers' }, 'done'],
    ['the end of a sleep', { task: 'sleeps' }, 'done'],
    ['the timeout of a wait', { task: 'waits', args: 300 }, 'timed out'],
    ['a child, and then its parent', { task: 'calls', args: 21 }, 42],
    ['a debounced job', { task: 'debounced' }, 'done'],
    ['a batch that does not fill', { task: 'batched', args: 7 }, 7],
    ['a job with a long timeout', { task: 'long' }, 'done'],
  ])('%s starts with no cron', async (_, job, result) => {
    const { add } = await start()
    expect(await (await add(job)).result(soon)).toBe(result)
  })

  test('a schedule goes on by itself', async () => {
    const { add, succeeded } = await start()
    await add({ task: 'quick', key: 'often', every: '1s' })
    await until(() => succeeded('quick')).toBeGreaterThanOrEqual(3)
  })

  test.each(['rated', 'single'])('jobs that wait for the limit of "%s" all run', async (task) => {
    const { post, succeeded } = await start()
    await post('/jobs', [{ task }, { task }, { task }])
    await until(() => succeeded(task)).toBe(3)
  })

  test('a message wakes a job that is too long for a kick', async () => {
    const { add, post } = await start()
    const job = await add({ task: 'waits', args: '1h' })
    await until(async () => (await job.status()).reason).toBe('message')
    await post(`/jobs/${job.key}/messages`, { name: 'go', data: 1 })
    expect(await job.result(soon)).toBe('done')
  })

  test('a later job keeps its time when an earlier one is added, or cancelled', async () => {
    const { add, post } = await start()
    const later = await add({ task: 'quick', delay: 1500 })
    const earlier = await add({ task: 'quick', delay: 700 })
    await post('/cancel', { keys: [earlier.key] })
    await later.result(soon)
    const { startedAt, runAt } = await later.status()
    expect(startedAt.getTime()).toBeGreaterThanOrEqual(runAt.getTime())
  })

  test.each([
    ['replaced', (post) => post('/jobs/k', { task: 'long', delay: 300 }, 'PUT')],
    ['updated', (post) => post('/jobs/k/update', { delay: 300 })],
    ['promoted', (post) => post('/jobs/k/promote')],
  ])('a job of tomorrow that is %s starts at its new time', async (_, change) => {
    const { add, post, queue } = await start()
    await add({ task: 'long', key: 'k', delay: '1d' })
    await change(post)
    expect(await queue.job('k').result(soon)).toBe('done')
  })

  test.each([
    ['a pause', '/pause', '/resume', undefined],
    ['a strike', '/strikes', '/strikes/restore', { task: 'long' }],
  ])('what fell due during %s starts when that ends', async (_, hold, release, body) => {
    const { add, post } = await start()
    await post(hold, body)
    const job = await add({ task: 'long', delay: 200 })
    await until(async () => (await job.status()).state).toBe('queued')
    await post(release, body)
    expect(await job.result(soon)).toBe('done')
  })
}
