// A pass through the whole interface on the real clock, to repeat on each kind of server.

import { expect } from 'vitest'
import {
  createQueue,
  DeferError,
  message,
  NonRetryableError,
  type Queue,
  task,
} from '../../src/index.ts'
import { allKeys } from '../support/paging.ts'

/** Enough that the indexes overflow into sorted sets. */
const MANY = 40
const VALUE = {
  none: null,
  empty: {},
  list: [],
  holes: [null, 1],
  big: 2 ** 53 - 1,
  text: 'x'.repeat(600),
}

const echo = task({ name: 'echo', run: (args: unknown) => args })
const keyed = task({
  name: 'keyed',
  concurrency: { max: 2, by: 'user' },
  rateLimit: { max: 15, per: 50 },
  run: ({ n }: { n: number; user: string }) => n,
})
const flaky = task({
  name: 'flaky',
  retry: { delay: 20 },
  run(_: undefined, ctx) {
    ctx.progress.increment()
    if (ctx.attempt === 1) throw new Error('Once more.')
    return ctx.attempt
  },
})
const doomed = task({ name: 'doomed', run: () => Promise.reject(new NonRetryableError('No.')) })
const settled = task({ name: 'settled', debounce: { wait: '1h' }, run: (n: number) => n })
const cooled = task({ name: 'cooled', cooldown: { window: '1h' }, run: () => 'ran' })
const yearly = task({ name: 'yearly', cron: '@yearly', run: () => {} })

const [joined, paid, left] = ['joined', 'paid', 'left'].map((name) =>
  message(name, undefined, { by: 'user' }),
)
const hook = task({
  name: 'hook',
  ordered: { by: 'user', afterFailure: 'block' },
  tags: ({ user }) => [`user:${user}`],
  uniqueFor: '1h',
  run({ n }: { n: number; user: string }) {
    if (n === 1) throw new NonRetryableError('No.')
    return n
  },
})
const drip = task({
  name: 'drip',
  on: joined,
  cancelOn: { message: left, by: 'user' },
  rateLimit: { max: 1, per: '1h', by: 'user', cost: () => 0 },
  async run({ user }: { user: string }, { step }) {
    await step.waitFor('payment', paid, { match: user, timeout: '1h' })
    await step.run('thank', ({ spend }) => spend(4), { cost: 5 })
    throw new DeferError({ after: '1h', backOff: true })
  },
})

export function tourQueue(name: string, redis: { url: string; token: string }): Queue {
  const tasks = [echo, keyed, flaky, doomed, settled, cooled, yearly, hook, drip]
  return createQueue({ name, redis, tasks, logger: { level: 'silent' } })
}

const many = <T>(make: (n: number) => T) => Array.from({ length: MANY }, (_, n) => make(n))

async function runJobs(queue: Queue) {
  const handles = await queue.addMany([
    ...many((n) => ({ task: keyed, args: { n, user: `u${n % 2}` } })),
    { task: echo, args: VALUE, delay: 100, priority: -1000 },
    { task: flaky },
    { task: cooled },
  ])
  const failure = await queue.add(doomed)
  const stop = new AbortController()
  const tick = queue.dispatch({ linger: '30s', signal: stop.signal })
  try {
    expect(await queue.gather(handles, { timeout: '30s' })).toEqual([
      ...many((n) => n),
      VALUE,
      2,
      'ran',
    ])
    await expect(failure.result({ timeout: '30s' })).rejects.toThrow('No.')
  } finally {
    stop.abort()
    expect(await tick).toMatchObject({ errors: [], completed: MANY + 3, failed: 1, retried: 1 })
  }
  expect((await queue.add(cooled)).outcome).toBe('dropped')
}

async function operate(queue: Queue) {
  const at = new Date('2090-01-01T00:00:00.123Z')
  await queue.addMany(many((n) => ({ task: echo, args: n, key: `later-${n}`, at })))
  const keys = await allKeys(queue, { state: 'scheduled', task: echo, limit: 15 })
  expect(keys).toEqual(many((n) => `later-${n}`))
  expect(await queue.get('later-0')).toMatchObject({ runAt: at, args: 0, error: null })
  expect(await queue.cancel('later-0')).toBe(true)

  const rule = { arg: 'user', value: null }
  await queue.strike(rule)
  const held = await queue.replace(echo, { user: null }, { key: 'later-1' })
  await queue.add(settled, 1)
  expect((await queue.add(settled, 2)).outcome).toBe('debounced')
  expect(await queue.snapshot()).toMatchObject({
    counts: { scheduled: MANY, queued: 0, running: 0, held: 1, dead: 1 },
    schedules: [{ key: 'yearly' }],
    strikes: [rule],
    workers: [],
  })
  expect(await queue.restore(rule)).toBe(true)
  expect(await queue.deadLetters.replay({ all: true })).toMatchObject([{ outcome: 'added' }])
  expect(await queue.work()).toMatchObject({ completed: 1, failed: 1 })
  expect(await held.result()).toEqual({ user: null })
  expect(await queue.deadLetters.purge({ task: doomed })).toBe(1)
  expect(await queue.clear()).toBe(MANY)
}

async function serveInOrder(queue: Queue) {
  const hooks = many((n) => ({ task: hook, args: { n, user: 'ann' }, key: `hook-${n}` }))
  await queue.addMany(hooks)
  expect(await queue.work()).toMatchObject({ completed: 1, failed: 1 })
  const tag = 'user:ann'
  expect(await allKeys(queue, { tag, limit: 15 })).toEqual(hooks.map(({ key }) => key))
  expect((await queue.deadLetters.list({ tag })).letters).toMatchObject([{ blocks: 'ann' }])
  expect(await queue.addMany(hooks.slice(0, 1))).toMatchObject([{ outcome: 'duplicate' }])
  expect(await queue.cancelMany({ tag })).toBe(MANY - 2)
  expect(await queue.erase('hook-0')).toEqual({ jobs: 1, deadLetters: 0, undos: 0 })
  expect(await queue.erase({ tag })).toEqual({ jobs: MANY - 1, deadLetters: 1, undos: 0 })
}

async function publish(queue: Queue) {
  const ann = { user: 'ann' }
  await queue.setLimit(drip, 'ann', { rateLimit: 10 })
  expect((await queue.limits()).limits).toMatchObject([{ value: 'ann', max: 10 }])
  expect(await queue.publish(joined, ann, { id: 'once' })).toBe('published')
  expect(await queue.publish(joined, ann, { id: 'once' })).toBe('duplicate')
  await queue.work()
  await queue.publish(paid, ann)
  await queue.work()
  await queue.publish(joined, ann)
  await queue.work()
  const { jobs } = await queue.list({ task: drip })
  expect(jobs.map(({ reason }) => reason).sort()).toEqual(['back-off', 'deferred'])
  expect(await queue.buckets(drip, ann)).toContainEqual(
    expect.objectContaining({ used: 4, max: 10 }),
  )
  await queue.publish(left, ann)
  await queue.setLimit(drip, 'ann', null)
}

export async function tour(queue: Queue): Promise<void> {
  expect(await queue.snapshot()).toMatchObject({ tasks: [], strikes: [], lastTickAt: null })
  await runJobs(queue)
  await operate(queue)
  await serveInOrder(queue)
  await publish(queue)
  const { counts } = await queue.snapshot()
  expect(counts).toEqual({ scheduled: 0, queued: 0, running: 0, held: 0, dead: 0 })
}
