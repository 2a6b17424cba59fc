import { expect, test } from 'vitest'
import { many, useWorkers } from './worker/deploy.ts'
import { startReceiver } from './worker/receiver.ts'

const { deploy } = useWorkers()

test.each(['free', 'paid'])('ten parents finish with the defaults of the %s plan', async (plan) => {
  const { url } = await startReceiver(0)
  const { worker, queue, totals } = await deploy({}, { variables: { TICKWORK_PLAN: plan } })
  await queue.addMany(many('parent', 10, { url, children: 1 }))
  await worker.tick()
  expect(await totals()).toEqual({ started: 20, succeeded: 20 })
  expect(await worker.busiest()).toBeLessThanOrEqual(5)
})

test('a hundred parents finish on the free plan, each at its first attempt', {
  timeout: 90_000,
}, async () => {
  const { url } = await startReceiver(0)
  const { worker, queue, totals } = await deploy()
  await queue.addMany(many('parent', 100, { url, children: 1 }))
  // One tick has the subrequests for about twenty workers.
  await worker.tick()
  await worker.tick()
  expect(await totals()).toEqual({ started: 200, succeeded: 200 })
})
