// New code adds arguments that the old code's schema refuses.
import { expect, test } from 'vitest'
import { z } from 'zod'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

function setUp(options = {}) {
  const taking = (...plans) => ({
    job: { args: z.object({ plan: z.enum(plans) }), retry: { attempts: 10 }, ...options },
  })
  const made = scenario(queues, taking('free'))
  return { ...made, old: made.queue, next: made.deploy(taking('free', 'pro')) }
}

test.each([
  [{}],
  [{ concurrency: { max: 1, by: 'plan' } }],
  [{ fairBy: 'plan' }],
  [{ cooldown: { window: '1h' } }],
])('the job waits for the new code, and uses no attempt: %j', async (options) => {
  const { old, next, starts } = setUp(options)
  const job = await next.add('job', { plan: 'pro' })
  await old.advance('5m')
  expect(await job.status()).toMatchObject({ state: 'scheduled', reason: 'unknown-arguments' })
  await next.runUntilFinished()
  expect(starts).toMatchObject([{ attempt: 1 }])
})

test('it waits when the old code has to screen it', async () => {
  const { old, deploy } = setUp({ concurrency: { max: 1, by: 'plan' } })
  const next = deploy({ job: { args: z.object({ plan: z.string() }) } })
  const job = await next.add('job', { plan: 'pro' })
  await old.advance('1m')
  expect(await job.status()).toMatchObject({ reason: 'unknown-arguments' })
})

test.each([0, '10m'])('delayed by %s, it fails 15 minutes after the add', async (delay) => {
  const { old, next } = setUp()
  const job = await next.add('job', { plan: 'pro' }, { delay })
  await old.runUntilFinished()
  expect(await job.status()).toMatchObject({
    state: 'failed',
    attempt: 1,
    error: { name: 'ValidationError' },
    finishedAt: new Date('2030-01-07T00:15:00Z'),
  })
})

test('arguments from update wait too', async () => {
  const { old, next } = setUp()
  const job = await old.add('job', { plan: 'free' }, { delay: '1h' })
  await old.clock.jump('50m')
  await next.update(job.key, { args: { plan: 'pro' } })
  await old.advance('14m')
  expect(await job.status()).toMatchObject({ reason: 'unknown-arguments' })
})

test('a delayed job that is promoted waits too', async () => {
  const { old, next } = setUp()
  const job = await next.add('job', { plan: 'pro' }, { delay: '1h' })
  await next.promote(job.key)
  await old.advance('1m')
  expect(await job.status()).toMatchObject({ reason: 'unknown-arguments' })
})

test('arguments that passed no schema fail at once', async () => {
  const { old, deploy } = setUp()
  const job = await deploy({}).add('job', { plan: 'pro' })
  await old.work()
  expect(await job.status()).toMatchObject({ state: 'failed', attempt: 1 })
})
