// Durable Object alarms, on the defaults and with no linger.
import { describe, expect, test } from 'vitest'
import { serveApp } from '../cli/serve.ts'
import { testThatJobsStartWithNoCron } from './on-time.ts'
import { many, soon, until, useWorkers } from './worker/deploy.ts'
import { OBJECTS } from './worker/guarded.ts'
import { startReceiver } from './worker/receiver.ts'

const workers = useWorkers('alarms.ts')
const deploy = (options = {}, variables = {}) => workers.deploy(options, { ...OBJECTS, variables })
const warnings = (worker) => worker.logs.filter((line) => line.includes('wake-ups are failing'))

testThatJobsStartWithNoCron(async () => {
  const { worker, queue } = await deploy()
  return { post: worker.post, queue }
})

test('a job with a timeout of ten minutes starts at once, in an alarm', async () => {
  const { worker, queue } = await deploy()
  const { key } = await worker.post('/jobs', { task: 'longest' })
  const { invocation } = await queue.job(key).result(soon)
  expect((await worker.invocations())[invocation].kind).toBe('alarm')
})

describe.each([
  ['free', 25],
  ['paid', 100],
])('on the %s plan, %i slow fetches are in flight and another still starts', (plan, count) => {
  async function check(addAll) {
    const [slow, other] = [await startReceiver(), await startReceiver(0)]
    const { worker, queue, totals } = await deploy({}, { TICKWORK_PLAN: plan })
    await addAll(worker, slow, { task: 'slow', args: { url: slow.url } })
    await until(() => slow.waiting).toBe(count)
    const { key } = await worker.post('/jobs', {
      task: 'slow',
      args: { url: other.url },
      delay: 200,
    })
    expect(await queue.job(key).result(soon)).toBe('ok')
    slow.open()
    await until(totals).toEqual({ started: count + 1, succeeded: count + 1 })
    expect(await worker.busiest()).toBeLessThanOrEqual(5)
  }

  test('added together', () =>
    check((worker, _, job) => worker.post('/jobs', Array(count).fill(job))))

  test('added one by one', { timeout: 90_000 }, () =>
    check(async (worker, slow, job) => {
      for (let added = 1; added <= count; added++) {
        await worker.post('/jobs', job)
        await until(() => slow.waiting).toBe(added)
      }
    }),
  )
})

test('no more jobs run at once than maxWorkers allows, and the rest follow', async () => {
  const slow = await startReceiver()
  const { worker, totals } = await deploy({ maxWorkers: 2 })
  await worker.post('/jobs', many('slow', 25, { url: slow.url }))
  await until(() => slow.waiting).toBe(10)
  await worker.tick()
  slow.open()
  await until(totals).toEqual({ started: 25, succeeded: 25 })
  expect(slow.most).toBe(10)
})

test('a backlog outlasts the subrequests of many workers', async () => {
  const { worker, totals } = await deploy({ maxWorkers: 2 })
  await worker.post('/jobs', many('long', 200))
  await until(totals).toEqual({ started: 200, succeeded: 200 })
})

test('a worker that has spent its subrequests on one slow job holds up no other', async () => {
  const slow = await startReceiver()
  const { worker, totals } = await deploy({ maxWorkers: 2 })
  for (let round = 1; round <= 3; round++) {
    await worker.post('/jobs', { task: 'slow', args: { url: slow.url } })
    await until(() => slow.waiting).toBe(round)
    await worker.post('/jobs', many('long', 60))
    await until(async () => (await totals()).succeeded).toBe(round * 60)
  }
  slow.open()
})

test('a hundred parents that each wait for a child all finish', async () => {
  const { worker, totals } = await deploy()
  await worker.post('/jobs', many('parent', 100))
  await until(totals).toEqual({ started: 200, succeeded: 200 })
})

test('a job that yields goes on in another worker, with no cron', async () => {
  const { worker, queue } = await deploy()
  const { key } = await worker.post('/jobs', { task: 'pages', args: 70 })
  expect(await queue.job(key).result(soon)).toBeGreaterThanOrEqual(3)
})

test('the jobs that a kicked worker has no connections for start in an object', async () => {
  const slow = await startReceiver()
  const { worker, totals } = await deploy()
  await worker.post('/jobs', many('brief', 8, { url: slow.url }))
  await until(() => slow.waiting).toBe(8)
  slow.open()
  await until(totals).toEqual({ started: 8, succeeded: 8 })
})

test('an idle queue wakes no object, however often the cron ticks', async () => {
  const { worker } = await deploy()
  for (let tick = 0; tick < 3; tick++) await worker.tick()
  expect(await worker.objects()).toMatchObject({ requests: 0, rows: 0 })
})

// docs/reference/timing.md divides the free quotas by these.
test.each([
  ['a job that a kick takes', { task: 'quick' }, { requests: 2, rows: 1 }],
  ['a delayed job', { task: 'quick', delay: 300 }, { requests: 6, rows: 3 }],
  ['a job too long for a kick', { task: 'long' }, { requests: 6, rows: 3 }],
  ['a job with one sleep', { task: 'sleeps' }, { requests: 7, rows: 4 }],
])('what %s uses of the quotas, alone on the queue', async (_, job, used) => {
  const { worker, queue } = await deploy({}, { TICKWORK_LEASE: '2s' })
  await worker.tick()
  await queue.job((await worker.post('/jobs', job)).key).result(soon)
  await until(() => workers.wakeUpAt(queue)).toBeNull()
  await worker.idle()
  expect(await worker.objects()).toMatchObject(used)
})

test("objects that are reset lose no job: it comes back when its worker's lease lapses", async () => {
  const slow = await startReceiver()
  const { worker, queue } = await deploy({}, { TICKWORK_LEASE: '1500ms' })
  const running = await worker.post('/jobs', { task: 'slow', args: { url: slow.url } })
  await until(() => slow.received).toBe(1)
  const delayed = await worker.post('/jobs', { task: 'quick', delay: 1000 })
  await worker.objects({ reset: true })
  await until(() => slow.received).toBe(2)
  slow.open()
  await queue.gather([queue.job(running.key), queue.job(delayed.key)], soon)
})

test.each(['doubled', 'early'])('alarms that are %s run each job once', async (alarms) => {
  const { worker, totals } = await deploy()
  await worker.objects({ alarms })
  await worker.post(
    '/jobs',
    [300, 900, 1500].map((delay) => ({ task: 'long', delay })),
  )
  await until(totals).toEqual({ started: 3, succeeded: 3 })
  expect(warnings(worker)).toEqual([])
})

test.each([
  ['refused', { alarms: 'refused' }],
  ['lost', { alarms: 'lost' }],
  ['over quota', { quota: 0 }],
])('when alarms are %s, the cron and kicks do the work, and it is said once', async (_, faults) => {
  const { worker, queue, totals } = await deploy()
  await worker.objects(faults)
  for (const round of [1, 2]) {
    await worker.post('/jobs', many('long', 3))
    await worker.tick()
    expect(await totals()).toEqual({ started: round * 3, succeeded: round * 3 })
  }
  // The kicked worker stays for the retry again.
  const { key } = await worker.post('/jobs', { task: 'flaky' })
  expect(await queue.job(key).result(soon)).toBe('done')
  expect(warnings(worker)).toHaveLength(1)
})

test('a class that is exported and not declared is named in the warning', async () => {
  const { worker, queue } = await workers.deploy()
  const { key } = await worker.post('/jobs', { task: 'long' })
  await worker.tick()
  expect((await queue.get(key)).state).toBe('completed')
  expect(warnings(worker)).toEqual([expect.stringMatching(/TickworkAlarm.*exports/)])
})

test('a tick that lingers beside alarms hands each job to an object', async () => {
  const { worker, queue } = await deploy({ linger: '60s' })
  worker.tick().catch(() => {})
  await until(async () => (await queue.snapshot()).lastTickAt).not.toBeNull()
  for (let round = 0; round < 3; round++) {
    const { invocation } = await (await queue.add('longest')).result(soon)
    expect((await worker.invocations())[invocation].kind).toBe('alarm')
  }
})

test('a wake option takes the place of alarms', async () => {
  const wakeUrl = await serveApp(async (request) => {
    const wait = Date.parse(await request.text()) - Date.now()
    if (wait < 5000) setTimeout(() => worker.post('/dispatch').catch(() => {}), wait)
    return new Response()
  })
  const { worker, queue } = await deploy({ wakeUrl })
  const { key } = await worker.post('/jobs', { task: 'long', delay: 300 })
  expect(await queue.job(key).result(soon)).toBe('done')
  expect((await worker.objects()).requests).toBe(0)
})

test('with alarms: false no object is called', async () => {
  const { worker, totals } = await deploy({ alarms: false })
  await worker.post('/jobs', { task: 'long' })
  await worker.tick()
  expect(await totals()).toEqual({ started: 1, succeeded: 1 })
  expect((await worker.objects()).requests).toBe(0)
})

test("a location hint is part of each object's name", async () => {
  const { worker, queue } = await deploy({ alarms: { locationHint: 'weur' } })
  await queue.job((await worker.post('/jobs', { task: 'long' })).key).result(soon)
  expect((await worker.objects()).names.map((it) => it.replace(/^\w+:/, ''))).toEqual([
    'weur:timekeeper',
    'weur:worker-0',
  ])
})

test('the cron starts the jobs of a producer that asks for no wake-ups, and keeps their times', async () => {
  const { worker, queue } = await deploy()
  const jobs = await queue.addMany([{ task: 'long' }, { task: 'long', delay: 800 }])
  await worker.tick()
  expect(await queue.gather(jobs, soon)).toEqual(['done', 'done'])
  expect(await worker.invocations('/tickwork/work')).toEqual([])
})

test('jobs of a task that the Worker lacks wake it once, and not for ever', async () => {
  const { worker, queue } = await deploy()
  await worker.post('/jobs', [{ task: 'long' }])
  await queue.add('missing')
  await worker.tick()
  await worker.post('/jobs', { task: 'quick', key: 'last', delay: 1500 })
  await queue.job('last').result(soon)
  expect((await worker.objects()).requests).toBeLessThan(20)
})

test('a wake-up that finds Redis full is tried again', async () => {
  const { worker, queue } = await deploy()
  const { key } = await worker.post('/jobs', { task: 'long', delay: 1000 })
  const { client } = workers.backend()
  await client.config('SET', 'maxmemory', '1')
  try {
    await until(async () => (await worker.invocations('alarm')).length).toBeGreaterThan(0)
    await worker.idle()
  } finally {
    await client.config('SET', 'maxmemory', '0')
  }
  expect(await queue.job(key).result(soon)).toBe('done')
})
