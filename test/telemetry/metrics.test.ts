import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { mount } from '../http/setup.ts'
import { findProgram } from '../support/machine.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
const promtool = findProgram('promtool')

const wait = task({ name: 'wait', timeout: '1h', run: (ms: number, ctx) => ctx.sleep(ms) })
const flaky = task({
  name: 'flaky',
  retry: { attempts: 2 },
  run: () => Promise.reject(new Error('no')),
})

function setup(tasks = [wait, flaky]) {
  const queue = queues.create({ tasks, lease: '1h' })
  const scrape = async () => (await mount(queue).send('GET', '/metrics')).text()
  /** By name and labels, without the prefix and the queue's label. */
  async function samples() {
    const rows = (await scrape()).matchAll(/^tickwork_(\w+)\{queue="q\d+",?(.*)\} (.*)$/gm)
    return Object.fromEntries(
      [...rows].map(([, name, labels, value]) => [`${name} ${labels}`.trim(), Number(value)]),
    )
  }
  return { queue, scrape, samples }
}

test('counters and gauges follow what happened, and no label is a key', async () => {
  const { queue, samples, scrape } = setup()
  await queue.addMany([{ task: flaky, key: 'private' }, { task: 'trace' }])
  await queue.runUntilFinished()
  await queue.strike({ arg: 'n', value: 1 })
  await queue.addMany([
    { task: 'trace', args: { n: 1 } },
    { task: 'trace' },
    { task: 'trace', delay: '1h' },
  ])
  expect(await samples()).toMatchObject({
    'jobs_added_total task="trace"': 4,
    'jobs_succeeded_total task="trace"': 1,
    'jobs_struck_total task="trace"': 1,
    'jobs_started_total task="flaky"': 2,
    'jobs_retried_total task="flaky"': 1,
    'jobs_failed_total task="flaky"': 1,
    'jobs_dead task="flaky"': 1,
    'jobs_held task="trace"': 1,
    'jobs_queued task="trace"': 1,
    'jobs_scheduled task="trace"': 1,
    'jobs_running task="trace"': 0,
    strikes: 1,
  })
  expect(await scrape()).not.toContain('private')
})

test('each bucket that the store fills is reported, cumulatively and in seconds', async () => {
  const { queue, samples } = setup()
  const bounds = [10, 50, 250, 1000, 5000, 15_000, 60_000, 300_000, 900_000]
  await queue.addMany([...bounds, 1_000_000].map((args) => ({ task: wait, args })))
  await queue.clock.jump('2s')
  await queue.runUntilFinished()
  const buckets = [...bounds.map((ms) => ms / 1000), '+Inf'].map((le, index) => [
    `job_duration_seconds_bucket task="wait",le="${le}"`,
    index + 1,
  ])
  expect(await samples()).toMatchObject({
    ...Object.fromEntries(buckets),
    'job_duration_seconds_count task="wait"': 10,
    'job_duration_seconds_sum task="wait"': 2281.31,
    'job_lateness_seconds_bucket task="wait",le="1"': 0,
    'job_lateness_seconds_bucket task="wait",le="5"': 10,
    'job_lateness_seconds_sum task="wait"': 20,
  })
})

test('the age of the last tick appears with the first, and disruptions are counted', async () => {
  const { queue, samples } = setup()
  expect(await samples()).toEqual({
    workers: 0,
    paused: 0,
    lost_keys: 0,
    strikes: 0,
    publications_total: 0,
    publications_behind: 0,
    redis_disruptions_total: 0,
  })
  queues.backend.faults.dropRequest({ times: 1 })
  await queue.dispatch()
  await queue.clock.jump('90s')
  expect(await samples()).toMatchObject({ last_tick_age_seconds: 90, redis_disruptions_total: 1 })
})

test('blocked orders and publications are counted, and no label is a tag or a value', async () => {
  const hook = task({
    name: 'hook',
    on: 'changed',
    tags: () => ['private'],
    ordered: { by: 'user', afterFailure: 'block' },
    retry: { attempts: 1 },
    run: () => Promise.reject(new Error('no')),
  })
  const { queue, samples, scrape } = setup([hook])
  const publisher = queue.deploy({ tasks: [] })
  for (const user of ['private-1', 'private-1', 'private-2'])
    await publisher.publish('changed', { user }, { match: user })
  expect(await samples()).toMatchObject({ publications_total: 3, publications_behind: 1 })
  await queue.runUntilFinished()
  expect(await samples()).toMatchObject({ 'orders_blocked task="hook"': 2, publications_behind: 0 })
  expect(await scrape()).not.toContain('private')
  await queue.deadLetters.purge({ tag: 'private' })
  expect(await samples()).toMatchObject({ 'orders_blocked task="hook"': 0 })
})

test('promtool accepts an empty queue and a used one', async ({ skip }) => {
  if (!promtool) return skip('promtool is not on PATH')
  const { queue, scrape } = setup()
  const empty = await scrape()
  await queue.addMany([{ task: 'trace' }, { task: flaky }, { task: 'a.b:c/d-e' }])
  await queue.dispatch()
  for (const input of [empty, await scrape()]) {
    const result = spawnSync(promtool, ['check', 'metrics'], { input, encoding: 'utf8' })
    expect([result.status, result.stdout + result.stderr]).toEqual([0, ''])
  }
})
