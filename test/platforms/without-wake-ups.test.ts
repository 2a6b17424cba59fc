// The free plan with neither wake-ups nor linger: kicks do what they can, and jobs say why they wait.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { many, until, useWorkers } from './worker/deploy.ts'
import { startReceiver } from './worker/receiver.ts'

const workers = useWorkers('alarms.ts')
const deploy = () => workers.deploy({ alarms: false })

test('of the workers kicked for jobs that sleep, one stays and runs them all', async () => {
  const { worker, queue, totals } = await deploy()
  const startedAt = Date.now()
  for (let added = 0; added < 15; added++) {
    const { key } = await worker.post('/jobs', { task: 'sleeps', args: 7000 })
    await until(async () => (await queue.get(key)).reason).toBe('sleep')
  }
  // Another takes over every two seconds, and the one before it sleeps until its next timer.
  const handovers = Math.floor((Date.now() - startedAt) / 2000)
  expect((await queue.snapshot()).workers.length).toBeLessThanOrEqual(1 + handovers)
  // They need more subrequests than one worker has.
  await until(async () => (await totals()).succeeded).toBe(15)
})

test('a worker stays for its own job if the one that stays would be out of time for it', async () => {
  const { worker, queue } = await deploy()
  await worker.post('/jobs', { task: 'sleeps-tightly', args: 3000 })
  // Kicks keep real time, so the second kick has to be this much younger.
  await sleep(1500)
  const { key } = await worker.post('/jobs', { task: 'sleeps-tightly', args: 3700 })
  await worker.idle()
  expect((await queue.get(key)).state).toBe('completed')
})

test('a job that is too long for a kick waits for the tick, also when a message wakes it', async () => {
  const { worker, queue } = await deploy()
  const { key } = await worker.post('/jobs', { task: 'waits', args: '1h' })
  expect((await queue.get(key)).reason).toBe('tick')
  await worker.tick()
  await worker.post(`/jobs/${key}/messages`, { name: 'go', data: 1 })
  await worker.idle()
  expect(await queue.get(key)).toMatchObject({ reason: 'tick' })
  await worker.tick()
  expect((await queue.get(key)).result).toBe('done')
})

test('the sixth slow fetch waits for a connection', async () => {
  const slow = await startReceiver()
  const { worker, queue, totals } = await deploy()
  await queue.addMany(many('slow', 6, { url: slow.url }))
  const tick = worker.tick()
  await until(() => slow.waiting).toBe(5)
  expect((await queue.list({ state: 'queued' })).jobs).toMatchObject([{ reason: 'connections' }])
  slow.open()
  await tick
  expect((await totals()).succeeded).toBe(6)
})
