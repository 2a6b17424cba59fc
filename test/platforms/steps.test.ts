// A job with steps outlasts the free plan's 50 subrequests, which `useWorkers` holds it to.
import { expect, test } from 'vitest'
import { serveApp } from '../cli/serve.ts'
import { range } from '../support/tasks.ts'
import { useWorkers } from './worker/deploy.ts'

const { deploy } = useWorkers('stepping.ts')
const PAGES = 200

test.each([
  ['one after another', 1],
  ['ten at a time', 10],
  ['all at once', PAGES],
])('200 fetching steps, %s, each run once and spend no attempt', async (_, width) => {
  const fetched = []
  const url = await serveApp(async (request) => {
    const page = Number(new URL(request.url).pathname.slice(1))
    fetched.push(page)
    return new Response(`page ${page}`)
  })
  const { worker, queue } = await deploy()
  const job = await queue.add('crawl', { url, pages: PAGES, width })
  // One tick is enough: each worker that yields is followed by the next.
  await worker.tick()
  await worker.idle()

  const { result, steps, ...status } = await job.status()
  expect(status).toMatchObject({ state: 'completed', attempt: 1, history: [] })
  expect(fetched.toSorted((a, b) => a - b)).toEqual(range(PAGES))
  expect(result.map(({ text }) => text)).toEqual(range(PAGES, (page) => `page ${page}`))
  expect(steps).toMatchObject(range(PAGES, () => ({ state: 'completed', attempt: 1 })))
  expect(new Set(result.map(({ invocation }) => invocation)).size).toBeGreaterThan(PAGES / 50)
  const [{ totals }] = (await queue.snapshot()).tasks
  expect(totals).toMatchObject({ succeeded: 1, retried: 0, failed: 0 })
})

test.each([
  [false, { state: 'completed', result: ['a', 'b'] }],
  [true, { state: 'failed', error: { name: 'StepChangedError' } }],
])('a minified Worker tells parallel branches apart (they swap: %s)', async (swaps, expected) => {
  const { worker, queue } = await deploy()
  const job = await queue.add('branches', { swaps })
  for (const _ of range(2)) {
    await worker.tick()
    await worker.idle()
    await queue.send(job.key, 'go')
  }
  expect(await job.status()).toMatchObject(expected)
})
