// The numbers of a queue that has run for years, and the most that one script is given. Some Luas
// allocate by the size of a number and have a small stack, so run this on gopher-lua too.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, errorOf, finish, gated, range, recorder, wire } from '../support/tasks.ts'

const queues = useQueues()

async function aged(tasks, { sequence = 100_000_000, ...options } = {}) {
  const queue = queues.create({ tasks, ...options })
  const { client } = queues.backend
  const key = `{${queue.name}}:meta`
  await queue.dispatch()
  await client.set(key, (await client.get(key)).replace(/(?<="ledger":")\d+/, sequence))
  return queue
}

// The first gains a digit on the way.
test.each([99_999_990, 100_000_000, 1_000_000_000])(
  'jobs keep their order after %i others',
  async (sequence) => {
    const { task, seen } = recorder()
    const queue = await aged([task], { sequence })
    await queue.addMany(batch(task, 50))
    await queue.work({ concurrency: 1 })
    expect(seen).toEqual(range(50))
  },
)

describe.each([
  ['no limit', {}],
  ['a concurrency limit', { concurrency: { max: 1, by: 'c' } }],
  ['a rate limit', { rateLimit: { max: 1, per: '10h', by: 'c' } }],
  ['a cooldown', { cooldown: { window: '10h', by: 'c' } }],
  ['a debounce', { debounce: { wait: '10h', by: 'c' } }],
])('with %s', (_, limits) => {
  // 18 hours is just under 2^26 ms, the largest number that gopher-lua takes for an array's index.
  test.each(['400s', '18h', '3d', '90d'])('jobs that are %s late run once', async (late) => {
    const { task, seen } = recorder(limits)
    const queue = await aged([task])
    await queue.addMany(batch(task, 40, (c) => ({ args: { c } })))
    if (limits.debounce) await queue.clock.jump('10h')
    await queue.clock.jump(late)
    await queue.dispatch()
    expect(seen.map(({ c }) => c).sort((a, b) => a - b)).toEqual(range(40))
  })

  test('the largest batch is added, listed and run', async () => {
    const { task, seen } = recorder(limits)
    const queue = await aged([task])
    // Arguments of this size have a key of their own, and 1,000 of them still fit one script.
    await queue.addMany(batch(task, 1000, (c) => ({ args: { c, text: 'x'.repeat(900) } })))
    expect((await queue.list({ limit: 500 })).jobs).toHaveLength(500)
    await queue.clock.jump('3d')
    await queue.dispatch({ concurrency: 1000 })
    await queue.runUntilFinished()
    expect([seen.length, new Set(seen.map(({ c }) => c)).size]).toEqual([1000, 1000])
  })
})

const inEightBuckets = (value) => Object.fromEntries(range(8, (n) => [`c${n}`, value]))

test('the largest claim spends the most limits that a task may have', async () => {
  const eight = (limit) => range(8, (n) => ({ ...limit, by: `c${n}` }))
  const { task, seen } = recorder({
    concurrency: eight({ max: 1 }),
    rateLimit: eight({ max: 1, per: '1h' }),
    cooldown: eight({ window: '1h' }),
  })
  const queue = await aged([task])
  await queue.addMany(batch(task, 250, (c) => ({ args: inEightBuckets(c) })))
  await queue.work({ concurrency: 1000 })
  expect(seen).toHaveLength(250)
})

test('the largest worker dies, holding eight slots for each job', async () => {
  const { task, runs } = gated({ concurrency: range(8, (n) => ({ max: 1, by: `c${n}` })) })
  const queue = await aged([task])
  await queue.addMany(batch(task, 1000, (c) => ({ args: inEightBuckets(c) })))
  const line = wire(queues.backend)
  const dying = errorOf(queue.deploy({ redis: line.redis }).work({ concurrency: 1000 }))
  await queue.clock.advance(0)
  expect(runs).toHaveLength(1000)
  line.cut()
  await queue.clock.jump('3d')
  await finish(queue, dying)
  expect(await queue.deploy({ tasks: [] }).dispatch()).toMatchObject({
    recovered: 1000,
    errors: [],
  })
})

test('a run that takes hours is retried hours later', async () => {
  const slow = task({
    name: 'slow',
    timeout: '12h',
    retry: { attempts: 2, delay: '12h' },
    async run(_, ctx) {
      if (ctx.attempt === 2) return 'done'
      await ctx.sleep('10h')
      throw new Error('Not yet.')
    },
  })
  const queue = await aged([slow], { lease: '24h' })
  const job = await queue.add(slow)
  const working = queue.work()
  await queue.clock.advance('10h')
  await working
  await queue.clock.jump('3d')
  await queue.dispatch()
  expect(await job.status()).toMatchObject({ state: 'completed', result: 'done' })
})

test('the largest batch takes over the keys of finished jobs, and is cleared', async () => {
  const queue = await aged([echo])
  const jobs = (letter) => batch(echo, 1000, (n) => ({ key: `k${n}`, args: letter.repeat(900) }))
  await queue.addMany(jobs('a'))
  await queue.work({ concurrency: 1000 })
  const outcomes = (await queue.addMany(jobs('b'))).map(({ outcome }) => outcome)
  expect(outcomes).toEqual(range(1000, () => 'added'))
  expect(await queue.clear()).toBe(1000)
})

test('the largest batch fails, is replayed and gives its results', async () => {
  let isBroken = true
  const { task } = recorder({ retry: { attempts: 1 } }, (text) => {
    if (isBroken) throw new Error(text)
    return text
  })
  const queue = await aged([task])
  const texts = range(1000, (n) => `${n}`.padEnd(900, '<'))
  const jobs = await queue.addMany(batch(task, 1000, (n) => ({ args: texts[n] })))
  expect(await queue.work({ concurrency: 1000 })).toMatchObject({ failed: 1000 })
  isBroken = false
  await queue.clock.jump('3d')
  await queue.deadLetters.replay({ task })
  await queue.work({ concurrency: 1000 })
  expect(await queue.gather(jobs)).toEqual(texts)
})

test('the largest batch is held by a strike for days, and released', async () => {
  const { task, seen } = recorder()
  const queue = await aged([task])
  const rule = { task: task.name, arg: 'c', op: '>=', value: 0 }
  await queue.strike(rule)
  await queue.addMany(batch(task, 1000, (c) => ({ args: { c } })))
  await queue.clock.jump('3d')
  await queue.dispatch()
  expect(seen).toEqual([])
  await queue.restore(rule)
  await queue.runUntilFinished()
  expect(seen).toHaveLength(1000)
})

test('the largest value goes in and comes out', async () => {
  const queue = await aged([echo])
  const text = 'a<b "c" '.repeat(104_800)
  const job = await queue.add(echo, text)
  await queue.work()
  expect((await job.result()) === text).toBe(true)
})
