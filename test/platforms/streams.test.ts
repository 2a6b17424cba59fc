// Writing a stream and reading it both cost subrequests, and `useWorkers` holds each invocation to 50.
import { expect, test } from 'vitest'
import { watchJob } from '../../src/client/index.ts'
import { createQueue, task } from '../../src/index.ts'
import { batch, gated, range } from '../support/tasks.ts'
import { until, useWorkers } from './worker/deploy.ts'

const { deploy, backend } = useWorkers('streaming.ts')

const SIGNED = { variables: { TICKWORK_SECRET: 'a-secret-that-is-long-enough' } }

/** Follows the jobs as a page does, through the Worker. */
async function open(worker, jobs) {
  const body = JSON.stringify(jobs.map(({ key }) => key))
  const tokens = await (await worker.fetch('/tokens', { method: 'POST', body })).json()
  const seen = { jobs: [], disconnects: 0 }
  const options = { url: `${worker.url}tickwork`, onDisconnect: () => seen.disconnects++ }
  const ended = Promise.all(
    tokens.map(async (token, n) => {
      for await (const job of watchJob(token, options)) seen.jobs[n] = job
    }),
  )
  return { seen, ended }
}

/** Runs the queue's jobs outside the Worker. */
const runnerOf = ({ name }, it) =>
  createQueue({ name, tasks: [it], redis: backend().redis, logger: { level: 'silent' } })

const complaints = ({ logs }) => logs.filter((line) => /error|warn|subrequests/i.test(line))

test('a job streams within its subrequests, to a page that gets every chunk', async () => {
  const { worker, queue } = await deploy({}, SIGNED)
  const job = await queue.add('answer', 150)
  const { seen, ended } = await open(worker, [job])
  await worker.tick()
  await ended
  expect(seen.jobs).toMatchObject([{ state: 'completed', chunks: range(150) }])
  expect(await job.status()).toMatchObject({ attempt: 1, history: [] })
  expect(complaints(worker)).toEqual([])
})

test("a page's request ends before its subrequests do, and the client resumes it", async () => {
  const { worker, queue } = await deploy({}, SIGNED)
  const jobs = await queue.addMany(batch('gated', 1))
  const { seen, ended } = await open(worker, jobs)
  const { task: held, started } = gated()
  const working = runnerOf(queue, held).work()
  const { ctx, finish } = await started()
  for (const n of range(70)) {
    ctx.stream.write(n)
    // A save takes the chunk along at once, where the worker would otherwise wait for more.
    await ctx.step.run('send', () => {})
    await until(() => seen.jobs[0]?.chunks.length).toBe(n + 1)
  }
  finish()
  await Promise.all([ended, working])
  expect(seen).toMatchObject({ jobs: [{ state: 'completed', chunks: range(70) }], disconnects: 0 })
  expect((await worker.invocations('/tickwork/watch')).length).toBeGreaterThan(1)
  expect(complaints(worker)).toEqual([])
})

test('a page may follow more jobs with many steps than it has subrequests', async () => {
  const { worker, queue } = await deploy({}, SIGNED)
  const long = task({
    name: 'long',
    async run(n, { step, stream }) {
      await Promise.all(range(40, (it) => step.run(`step ${it}`.padEnd(100, '.'), () => {})))
      stream.write(n)
    },
  })
  const jobs = await queue.addMany(batch('long', 55))
  await runnerOf(queue, long).work({ concurrency: 55 })
  const { seen, ended } = await open(worker, jobs)
  await ended
  expect(seen.jobs.map(({ chunks }) => chunks)).toEqual(range(55, (n) => [n]))
  expect(complaints(worker)).toEqual([])
})
