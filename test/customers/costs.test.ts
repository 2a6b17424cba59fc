// A rate limit's `cost`, a step's, and `spend`.
import { describe, expect, test } from 'vitest'
import { batchTask, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { product, refusal } from './product.ts'
import { UPSETS } from './upsets.ts'

const queues = useQueues()
const TOKENS = { max: 100, per: '1m', by: 'user', cost: ({ tokens = 0 }) => tokens }
const priced = (limit = {}, spec = {}) =>
  product(queues, { ask: { rateLimit: { ...TOKENS, ...limit }, ...spec } })
const used = async ({ queue }) => (await queue.buckets('ask', { user: 'a' }))[0].used

/** Adds a job of the user `a` for each cost, and gives when each started. */
async function play(it, costs) {
  for (const [n, tokens] of costs.entries()) await it.add(`a${n}`, { tokens })
  await it.queue.runUntilFinished()
  return it.starts.map(({ at }) => at)
}

describe('a job', () => {
  test.each([
    [
      [60, 40, 1],
      [0, 0, 60],
    ],
    [
      [100, 100],
      [0, 60],
    ],
    [
      [100, 0, 0],
      [0, 0, 0],
    ],
    [
      [99.5, 0.5, 0.25],
      [0, 0, 60],
    ],
    [
      [60, 60, 10, 60],
      [0, 60, 60, 120],
    ],
  ])('spends its cost: %j start at %j', async (costs, times) => {
    expect(await play(priced(), costs)).toEqual(times)
  })

  test('spends from a limit of the whole task, and 1 from one without a cost', async () => {
    const rateLimit = [
      { ...TOKENS, by: undefined },
      { max: 3, per: '1h' },
    ]
    expect(await play(priced({}, { rateLimit }), [60, 60, 1, 1])).toEqual([0, 60, 60, 3600])
  })

  test('spends its own cost from each limit', async () => {
    const rateLimit = [
      TOKENS,
      { ...TOKENS, per: '1h', max: 1000, cost: ({ tokens }) => tokens * 7 },
    ]
    const it = priced({}, { rateLimit })
    await play(it, [10])
    expect((await it.queue.buckets('ask', { user: 'a' })).map((it) => it.used)).toEqual([10, 70])
  })

  test('may cost billions', async () => {
    const it = priced({ max: 1_000_000_000 })
    expect(await play(it, [999_999_999, 1, 1])).toEqual([0, 0, 60])
  })

  test('waits with a reason, and holds up no other customer', async () => {
    const it = priced({}, { fairBy: 'user' })
    await it.addMany('a', 2, { tokens: 60 })
    await it.add('b0', { tokens: 100 })
    await it.queue.advance(0)
    expect([it.ran(), (await it.queue.get('a1')).reason]).toEqual([['a0', 'b0'], 'rate-limit'])
  })

  test('is dropped by a limit that drops, which lets a smaller one through', async () => {
    const it = priced({ drop: true })
    await play(it, [60, 60, 40])
    expect(it.ran()).toEqual(['a0', 'a2'])
  })

  test('pays for each retry, and for a redelivery', async () => {
    const it = priced()
    await it.add('a0', { tokens: 60, fails: 1 })
    await it.claimAndDie()
    await it.queue.runUntilFinished()
    expect(it.timeline()).toEqual(['a0@60', 'a0@120'])
  })

  test.each([
    ['a deferral', { defers: '1s' }],
    ['a sleep', { sleeps: '1s' }],
    ['its undo', { undo: 0, broken: true }],
  ])('pays once in spite of %s', async (_, args) => {
    const it = priced()
    await it.add('a0', { tokens: 60, ...args })
    await it.queue.advance('2s')
    expect([it.starts.length, await used(it)]).toEqual([2, 60])
  })

  test('pays for each occurrence, and for a replay', async () => {
    const it = priced({ per: '1h' })
    await it.add('a0', { tokens: 10 }, { every: '1m' })
    await it.add('a1', { tokens: 7, broken: true })
    await it.queue.advance('2m')
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.advance(0)
    expect(await used(it)).toBe(44)
  })

  test.each([
    ['updated', (queue, args) => queue.update('a1', { args })],
    ['replaced', (queue, args) => queue.replace('ask', args, { key: 'a1' })],
    ['cancelled', (queue, args) => queue.cancel('a1').then(() => queue.add('ask', args))],
  ])('that waits for room gives way at once when it is %s by a smaller', async (_, change) => {
    const it = priced()
    await it.addMany('a', 2, { tokens: 60 })
    await it.queue.advance('1s')
    await change(it.queue, { user: 'a', tokens: 40 })
    await it.queue.runUntilFinished()
    expect(it.starts.map(({ at }) => at)).toEqual([0, 1])
  })

  test('follows a deployment that gives the limit a cost, or takes it away', async () => {
    const plain = { ask: { rateLimit: { ...TOKENS, cost: undefined } } }
    const it = product(queues, plain)
    await it.addMany('a', 4, { tokens: 60 })
    it.deploy({ ask: { rateLimit: TOKENS } })
    await it.queue.advance('61s')
    it.deploy(plain)
    expect(await play(it, [])).toEqual([0, 60, 61, 61])
  })

  test.each([
    ['of its own task', {}, 'ask'],
    ['of other customers, with fairBy', { fairBy: 'user' }, 'ask'],
    ['of another task in its scope', {}, 'small'],
  ])('that is large is not starved by small ones %s', async (_, spec, small) => {
    const rateLimit = { ...TOKENS, by: undefined, scope: 'llm' }
    const it = product(queues, { ask: { rateLimit, ...spec }, small: { rateLimit } })
    const every5s = (n) => ({ task: small, args: { user: n % 3, tokens: 8 }, delay: n * 5000 })
    await it.queue.addMany(range(24, every5s))
    await it.add('large', { tokens: 90 }, { delay: '31s' })
    await it.queue.runUntilFinished()
    expect(it.starts.find(({ key }) => key === 'large').at).toBeLessThanOrEqual(91)
    expect(it.starts).toHaveLength(25)
  })

  test.each(UPSETS)('starts in no window that lacks room when %s', async (_, upset) => {
    const it = priced({ per: '100s' })
    await it.add('a-first', { tokens: 60 })
    await it.queue.advance(0)
    await it.addMany('a', 3, { tokens: 50 })
    await upset(it)
    expect((await play(it, [])).map((at) => Math.floor(at / 100))).toEqual([0, 1, 1, 2])
  })
})

describe('a cost above max', () => {
  const TOO_MUCH = /is 101, which is above the limit of 100/

  test('is refused by add, addMany, replace and update', async () => {
    const it = priced()
    const args = { user: 'a', tokens: 101 }
    await it.add('a0')
    for (const call of [
      () => it.queue.add('ask', args),
      () =>
        it.queue.addMany([
          { task: 'ask', args: { user: 'a' } },
          { task: 'ask', args },
        ]),
      () => it.queue.replace('ask', args, { key: 'a0' }),
      () => it.queue.update('a0', { args }),
    ])
      await expect(call()).rejects.toEqual(refusal(TOO_MUCH))
    expect((await it.queue.list()).jobs).toMatchObject([{ args: { user: 'a' } }])
  })

  test('fails alone among the adds of one turn', async () => {
    const it = priced()
    const adds = await Promise.allSettled(
      [1, 101, 1].map((tokens, n) => it.add(`a${n}`, { tokens })),
    )
    expect(adds.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
  })

  test('is taken for a customer whose own limit is larger', async () => {
    const it = priced()
    await it.queue.setLimit('ask', 'a', { rateLimit: 500 })
    expect(await play(it, [400, 400])).toEqual([0, 60])
  })

  test('fails a job whose limit was lowered, which can be replayed', async () => {
    const it = priced({}, { ordered: { by: 'user' } })
    await it.queue.setLimit('ask', 'a', { rateLimit: 500 })
    await it.add('a0', { tokens: 101 })
    await it.queue.setLimit('ask', 'a', null)
    await it.add('a1')
    await it.queue.advance(0)
    expect((await it.queue.get('a0')).error.message).toMatch(TOO_MUCH)
    await it.queue.setLimit('ask', 'a', { rateLimit: 500 })
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.advance(0)
    expect(it.ran()).toEqual(['a1', 'a0'])
  })

  test('fails a child, and its parent hears why', async () => {
    const run = (_, { step }) => step.call('c', 'ask', { user: 'a', tokens: 101 })
    const it = product(queues, { parent: { run }, ask: { rateLimit: TOKENS } })
    await it.add('p')
    await it.queue.runUntilFinished()
    expect((await it.queue.get('p')).error.message).toMatch(TOO_MUCH)
  })
})

describe('a step', () => {
  /** Its jobs have a step for each of their `steps`, which are [cost, what it really spends]. */
  function agent(limit = {}, spec = {}, body = (_step) => {}) {
    const calls = []
    async function run({ steps }, ctx) {
      for (const [cost, total] of steps) {
        function ask(step) {
          calls.push(it.seconds())
          if (total !== undefined) step.spend(total)
          return body(step)
        }
        await ctx.step.run('ask', ask, { cost })
      }
    }
    const it = priced(limit, { run, ...spec })
    return Object.assign(it, { calls })
  }
  async function callsOf(it, ...jobs) {
    for (const [n, steps] of jobs.entries()) await it.add(`a${n}`, { steps })
    await it.queue.runUntilFinished()
    return it.calls
  }

  test.each([
    ['waits for room', [[60], [40], [60], [60]], [0, 0, 60, 120]],
    ['gets back what it did not use', [[80, 10], [80, 10], [80], [80]], [0, 0, 0, 60]],
    ['may use more than it asked for', [[10, 95], [10]], [0, 60]],
    ['may use more than the whole limit', [[10, 500], [10]], [0, 60]],
    ['without a cost does not wait', [[100], [], [0]], [0, 0, 0]],
    ['without a cost may still spend', [[undefined, 95], [10]], [0, 60]],
  ])('%s', async (_, steps, times) => {
    expect(await callsOf(agent(), steps)).toEqual(times)
  })

  test('parks its job, which holds no slot meanwhile and can be cancelled', async () => {
    const it = agent({}, { concurrency: { max: 1 } })
    await it.add('a0', { steps: [[60], [60]] })
    await it.add('b0', { steps: [[60]] })
    await it.queue.advance('1s')
    expect([it.calls, (await it.queue.get('a0')).reason]).toEqual([[0, 0], 'rate-limit'])
    expect(await it.queue.cancel('a0')).toBe(true)
    expect(await callsOf(it)).toEqual([0, 0])
  })

  test('waits even where a job would be dropped', async () => {
    expect(await callsOf(agent({ drop: true }), [[60], [60]])).toEqual([0, 60])
  })

  test('pays for each attempt', async () => {
    const it = agent({}, {}, ({ attempt }) => attempt > 2 || Promise.reject(new Error('down')))
    expect(await callsOf(it, [[40]])).toEqual([0, 10, 60])
  })

  test('does not spend from a limit without a cost', async () => {
    const it = agent({}, { rateLimit: [TOKENS, { max: 1, per: '1d' }] })
    expect(await callsOf(it, [[60], [60], [60]])).toEqual([0, 60, 120])
  })

  test('goes on once its limit is raised, and fails once that is too low', async () => {
    const it = agent()
    for (const user of 'ab') await it.add(`${user}0`, { steps: [[60], [60]] })
    await it.queue.advance('1s')
    await it.queue.setLimit('ask', 'a', { rateLimit: 120 })
    await it.queue.setLimit('ask', 'b', { rateLimit: 50 })
    expect(await callsOf(it)).toEqual([0, 0, 1])
    expect((await it.queue.get('b0')).error.message).toMatch(/cost of 60.*above the limit of 50/)
  })

  test('that waits goes on once a deployment has removed the limit', async () => {
    const it = agent()
    await it.add('a0', { steps: [[60], [60]] })
    await it.queue.advance('1s')
    const run = async (_, { step }) => [
      await step.run('ask', () => 1),
      await step.run('ask', () => 2),
    ]
    it.deploy({ ask: { run } })
    await it.queue.advance(0)
    expect(await it.statesOf('a0')).toEqual(['completed'])
  })

  test("wakes another job's by giving back", async () => {
    const run = ({ slow }, ctx) =>
      ctx.step.run('ask', () => slow && ctx.sleep('5s').then(() => ctx.spend(10)), { cost: 80 })
    const it = priced({}, { run })
    await it.add('a0', { slow: true })
    await it.add('a1')
    await it.queue.runUntilFinished()
    expect(it.timeline().at(-1)).toBe('a1@5')
  })

  test('side by side with others never overdraws', async () => {
    const calls = []
    const ask = () => calls.push(it.seconds())
    const run = (_, { step }) =>
      Promise.all(range(5, (n) => step.run(`ask${n}`, ask, { cost: 40 })))
    const it = priced({}, { run })
    await play(it, [0, 0])
    expect(calls).toEqual([0, 0, 60, 60, 120, 120, 180, 180, 240, 240])
  })

  test('that is large is not starved by small jobs', async () => {
    const it = agent()
    const every5s = (n) => ({
      task: 'ask',
      args: { user: 'a', tokens: 8, steps: [] },
      delay: n * 5000,
    })
    await it.queue.addMany(range(24, every5s))
    await it.add('a-large', { steps: [[90]] }, { delay: '31s' })
    expect((await callsOf(it))[0]).toBeLessThanOrEqual(91)
  })

  test('pays again when its letter is replayed, unlike those that were saved', async () => {
    let tries = 0
    const fails = () => ++tries === 2 && Promise.reject(new Error('down'))
    const it = agent({ per: '1h' }, { retry: { attempts: 1 } }, fails)
    await callsOf(it, [[10], [20]])
    await it.queue.deadLetters.replay({ all: true })
    expect([await callsOf(it), await used(it)]).toEqual([[0, 0, 0], 50])
  })

  test('that is undone does not pay again', async () => {
    const undo = () => it.undone.push(it.seconds())
    async function run(_, { step }) {
      await step.run('ask', () => 1, { cost: 100, undo })
      await step.run('more', () => 2, { cost: 100 })
    }
    const it = priced({}, { run })
    await it.add('a0')
    await it.queue.advance('1s')
    await it.queue.cancel('a0')
    await it.queue.runUntilFinished()
    expect([it.undone, await used(it)]).toEqual([[1], 100])
  })

  test.each(UPSETS)('starts in no window that lacks room when %s', async (_, upset) => {
    const it = agent({ per: '100s' })
    await it.add('a-first', { steps: [[60], [50, 30], [70], [1]] })
    await it.queue.advance(0)
    await upset(it)
    expect((await callsOf(it)).map((at) => Math.floor(at / 100))).toEqual([0, 1, 1, 2])
  })

  test.each([
    ['above max', [101], /cost of 101.*above the limit of 100/],
    ['below zero', [-1], /cost.*a number from 0 up/],
    ['that is text', ['5'], /cost.*a number from 0 up/],
  ])('with a cost %s fails its job', async (_, step, why) => {
    const it = agent()
    expect(await callsOf(it, [step])).toEqual([])
    expect((await it.queue.get('a0')).error.message).toMatch(why)
  })

  test('with a cost fails a job whose task has no limit with one', async () => {
    const it = agent({ cost: undefined })
    expect(await callsOf(it, [[1]])).toEqual([])
    expect((await it.queue.get('a0')).error.message).toMatch(/has no limit to spend from/)
  })
})

describe('ctx.spend', () => {
  async function usedAfter(run) {
    const it = priced({ per: '1h' }, { run, retry: { attempts: 1 } })
    await it.add('a0', { tokens: 50 })
    await it.queue.advance('1m')
    return used(it)
  }

  test.each([
    ['less', [10], 10],
    ['nothing', [0], 0],
    ['more', [250], 250],
    ['the last of several totals', [90, 20, 30], 30],
  ])('sets %s', async (_, totals, expected) => {
    expect(await usedAfter((_, ctx) => totals.forEach(ctx.spend))).toBe(expected)
  })

  test('sets the last total, though the earlier have been stored', async () => {
    async function run(_, ctx) {
      for (const total of [90, 20, 30]) await ctx.sleep('15s').then(() => ctx.spend(total))
    }
    expect(await usedAfter(run)).toBe(30)
  })

  test('counts if the run then throws', async () => {
    const run = (_, ctx) => Promise.reject(new Error(`${ctx.spend(70)}`))
    expect(await usedAfter(run)).toBe(70)
  })

  test('counts once however often the job resumes past it', async () => {
    async function run(_, ctx) {
      ctx.spend(70)
      for (const _ of range(3)) await ctx.step.sleep('z', '1s')
    }
    expect(await usedAfter(run)).toBe(70)
  })

  test("is the step's inside a step", async () => {
    const run = (_, ctx) => ctx.step.run('ask', () => ctx.spend(5), { cost: 30 })
    expect(await usedAfter(run)).toBe(55)
  })

  test('counts once if its call is sent twice', async () => {
    queues.backend.faults.sendTwice()
    expect(await usedAfter((_, ctx) => ctx.spend(70))).toBe(70)
  })

  test('counts for a run that has been cancelled', async () => {
    const run = (_, ctx) => ctx.queue.cancel(ctx.key).then(() => ctx.spend(70))
    expect(await usedAfter(run)).toBe(70)
  })

  test('lets the next job start when it gives back', async () => {
    const run = (_, ctx) => ctx.sleep('5s').then(() => ctx.spend(10))
    expect(await play(priced({}, { run }), [80, 80])).toEqual([0, 5])
  })

  test.each([
    [-1, {}, /spend.*from 0 up/],
    [Number.NaN, {}, /spend.*from 0 up/],
    [5, { cost: undefined }, /has no limit to spend from/],
  ])('of %s with %j fails the attempt', async (total, limit, why) => {
    const it = priced(limit, { run: (_, ctx) => ctx.spend(total) })
    await play(it, [1])
    expect((await it.queue.get('a0')).error.message).toMatch(why)
  })
})

describe('is refused:', () => {
  test.each([-1, Number.NaN, Infinity, '5', null])('an add that costs %s', async (tokens) => {
    await expect(priced().add('a0', { tokens })).rejects.toEqual(refusal(/rateLimit.cost/))
  })

  test.each([
    ['a cost that is no function', task, { rateLimit: { ...TOKENS, cost: 5 } }],
    ['a cost of concurrency', task, { concurrency: { max: 1, cost: () => 1 } }],
    ['a cost of a batch task', batchTask, { rateLimit: TOKENS, batch: { max: 5, wait: '1s' } }],
  ])('%s', (_, define, spec) => {
    expect(() => define({ name: 'ask', ...spec, run() {} })).toThrow(/cost/)
  })
})
