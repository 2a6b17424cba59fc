import { expect, test } from 'vitest'
import { many, useWorkers } from './worker/deploy.ts'

const { deploy } = useWorkers('still-clock.ts')

test("a job's lease runs from when it starts, however long the one before it computed", async () => {
  const { worker, queue } = await deploy()
  const jobs = await queue.addMany(many('compute', 2, 600))
  await worker.fetch('/')
  const [first, second] = await Promise.all(jobs.map((job) => job.status()))
  expect(second.startedAt - first.startedAt).toBeGreaterThanOrEqual(600)
})
