// Wake-ups on Vercel, where Hobby's cron may be a day away.
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { handleWakeUps, relayWakeUps, wake } from '../../src/platforms/vercel-queues.ts'
import { startBackend } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { testThatJobsStartWithNoCron } from './on-time.ts'
import { startSite } from './vercel-site.ts'
import { startReceiver } from './worker/receiver.ts'
import { timedTasks } from './worker/timed-tasks.ts'

const soon = { timeout: '20s' }
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 20 })

let backend
let site
let count = 0

beforeAll(async () => {
  backend = await startBackend()
})
afterEach(async () => {
  vi.useRealTimers()
  backend.faults.reset()
  await site?.close()
  site = undefined
})
afterAll(() => backend.close())

async function deploy({ environment, options = { wake }, lease, relay } = {}) {
  site = await startSite(environment)
  const name = `vq${++count}`
  const warnings = []
  const warn = (line) => line.includes('wake-up') && warnings.push(line)
  const logger = { debug() {}, info() {}, error() {}, warn }
  function promote(version) {
    const tasks = [...timedTasks, task({ name: 'version', run: () => version })]
    const queue = createQueue({ name, redis: backend.redis, tasks, logger, lease })
    const consumer = relay ? relayWakeUps(relay) : handleWakeUps(queue)
    site.promote({ routes: vercel(queue, options).fetch, consumer })
  }
  promote(1)
  const queue = createQueue({ name, redis: backend.redis, logger: { level: 'silent' } })
  const add = async (job) => queue.job((await site.post('/jobs', job)).key)
  return { post: site.post, queue, add, promote, warnings }
}

testThatJobsStartWithNoCron(deploy)

test('no function waits while a job sleeps', async () => {
  const { add } = await deploy()
  const job = await add({ task: 'sleeps', args: 8000 })
  await until(async () => (await job.status()).reason).toBe('sleep')
  await until(() => site.running).toBe(0)
  expect((await job.status()).reason).toBe('sleep')
})

test("a wake-up runs production's current code, and not that of the deployment which asked", async () => {
  const { add, promote } = await deploy()
  const job = await add({ task: 'version', delay: 500 })
  await until(() => site.messages.length).toBe(1)
  promote(2)
  expect(await job.result(soon)).toBe(2)
  expect(site.messages[0].pinnedTo).toBeNull()
})

test('a preview with a queue of its own is woken itself', async () => {
  const { add } = await deploy({ environment: 'preview' })
  expect(await (await add({ task: 'version', delay: 300 })).result(soon)).toBe(1)
  expect(site.messages[0].pinnedTo).toBe('dpl_0')
})

test("a preview on production's queue asks for no wake-up", async () => {
  const { add, post } = await deploy()
  await post('/dispatch')
  process.env.VERCEL_ENV = 'preview'
  await add({ task: 'quick', delay: 300 })
  await until(() => site.running).toBe(0)
  expect(site.sends).toBe(0)
})

test('a time beyond the longest delay is reached in hops', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  await deploy()
  const at = new Date(Date.now() + 20 * 86_400_000)
  while (Date.now() < at.getTime()) {
    await wake(at)
    vi.setSystemTime(Date.now() + site.messages.at(-1).delay * 1000)
  }
  expect(site.messages).toHaveLength(4)
  expect(Date.now() - at.getTime()).toBeLessThan(2000)
})

test('the tick at the end of a hop asks for the next', async () => {
  const { add } = await deploy()
  await add({ task: 'quick', delay: '30d' })
  await until(() => site.messages.length).toBe(1)
  // Redis takes a tick that follows the request this closely for its echo.
  await until(() => site.deliver(site.messages[0]).then(() => site.sends)).toBe(2)
})

test('messages that are delivered twice do not multiply', async () => {
  const { add, queue } = await deploy()
  site.faults.copies = 2
  await add({ task: 'quick', key: 'often', every: '1s' })
  await until(async () => (await queue.snapshot()).tasks[0].totals.succeeded).toBe(6)
  await site.post('/cancel', { keys: ['often'] })
  expect(site.messages.length).toBeLessThanOrEqual(6 * 4)
})

test("a dead worker's job comes back when its lease lapses", async () => {
  const slow = await startReceiver()
  const { add } = await deploy({ lease: '1500ms' })
  const job = await add({ task: 'slow', args: { url: slow.url } })
  await until(() => slow.received).toBe(1)
  const { worker } = await job.status()
  backend.faults.dropRequest({ when: ({ command }) => JSON.stringify(command).includes(worker) })
  await until(() => slow.received).toBe(2)
  slow.open()
  expect(await job.result(soon)).toBe('ok')
})

test('when the service refuses, it is said once, and kicks and the cron do the work', async () => {
  const { add, post, warnings } = await deploy()
  site.faults.status = 429
  const delayed = await add({ task: 'quick', delay: 100 })
  await until(() => warnings.length).toBe(1)
  await post('/dispatch')
  expect((await delayed.status()).state).toBe('completed')
  expect(await (await add({ task: 'flaky' })).result(soon)).toBe('done')
  expect(warnings).toEqual([expect.stringContaining('wake-ups are failing')])
  expect(site.sends).toBe(3)
})

test('a function that has no queue relays the wake-up to /dispatch', async () => {
  const { add } = await deploy({ relay: '/tickwork/dispatch' })
  expect(await (await add({ task: 'sleeps' })).result(soon)).toBe('done')
  await until(() => site.acknowledged).toBeGreaterThan(0)
})

test.each([
  ['Redis is full', undefined, answers.capacityQuota],
  ['the relay has the wrong path', '/elsewhere/dispatch', undefined],
])('a message is delivered again when %s', async (_, relay, answer) => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const { add } = await deploy({ relay })
  await add({ task: 'quick', delay: 300 })
  if (answer) backend.faults.respond(...answer)
  await until(() => site.messages[0]?.deliveries).toBe(2)
  expect(site.acknowledged).toBe(0)
  expect(logged.mock.calls[0][1].message).toMatch(relay ? /404.*path/ : /full/)
})

// docs/reference/timing.md divides Hobby's quota by these.
test.each([
  ['a job that a kick takes', { task: 'quick' }, 4],
  ['a delayed job', { task: 'quick', delay: 300 }, 8],
])('the operations that %s uses, alone on the queue', async (_, job, operations) => {
  const { add, post } = await deploy({ lease: '3s' })
  await post('/dispatch')
  await (await add(job)).result(soon)
  await until(() => site.running === 0 && site.acknowledged === site.messages.length).toBe(true)
  expect(site.operations).toBe(operations)
})

test('an idle queue sends nothing', async () => {
  const { post } = await deploy()
  await post('/dispatch')
  await until(() => site.running).toBe(0)
  expect(site.sends).toBe(0)
})

test('a dev server with no broker sends nothing, and warns of nothing', async () => {
  const { add, warnings } = await deploy()
  delete process.env.VERCEL_DEPLOYMENT_ID
  expect(await (await add({ task: 'flaky' })).result(soon)).toBe('done')
  expect([site.sends, warnings]).toEqual([0, []])
})

describe('a wake of your own', () => {
  test('is given the time at which the job falls due, and may fail once', async () => {
    const asked = []
    const own = async (at) => {
      if (asked.push(at) === 1) throw new Error('busy')
    }
    const { add, warnings } = await deploy({ options: { wake: own } })
    const { runAt } = await (await add({ task: 'quick', delay: '1h' })).status()
    await until(() => asked.length).toBe(2)
    expect(asked[1] - runAt).toBeGreaterThanOrEqual(-1)
    expect(asked[1] - runAt).toBeLessThan(5000)
    expect(warnings).toEqual([])
  })

  test('must be a function', () => {
    expect(() => vercel(createQueue(), { wake: 'qstash' })).toThrow(/wake.*a function/)
  })
})
