// `setLimit`, which gives one value of `by` another `max`.
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, range } from '../support/tasks.ts'
import { AWKWARD, product, refusal } from './product.ts'
import { UPSETS, whileFull } from './upsets.ts'

const queues = useQueues()
const by = 'user'
const SERIAL = { concurrency: { max: 1, by } }
const METERED = { rateLimit: { max: 1, per: '5s', by } }
const LONG = { takes: '5s' }

const maxes = async ({ queue }, user, task = 'ask') =>
  (await queue.buckets(task, { user })).map(({ max }) => max)
/** When each job of the user started, in rounds of five seconds. */
async function rounds(it, user = 'a') {
  await it.queue.runUntilFinished()
  return it.starts.filter(({ args }) => args.user === user).map(({ at }) => Math.floor(at / 5))
}

describe.each([
  ['concurrency', SERIAL],
  ['rateLimit', METERED],
])('a %s', (option, spec) => {
  test('holds for that value alone', async () => {
    const it = product(queues, { ask: spec })
    await it.queue.setLimit('ask', 'a', { [option]: 3 })
    for (const user of 'ab') await it.addMany(user, 4, LONG)
    expect([await rounds(it), await rounds(it, 'b')]).toEqual([
      [0, 0, 0, 1],
      [0, 1, 2, 3],
    ])
  })

  test.each([{}, { fairBy: by }])('lets jobs go that already wait, with %j', async (more) => {
    const it = product(queues, { ask: { ...spec, ...more } })
    await it.addMany('a', 4, LONG)
    await it.queue.advance('1s')
    await it.queue.setLimit('ask', 'a', { [option]: 3 })
    await it.queue.advance(0)
    expect(it.timeline()).toEqual(['a0@0', 'a1@1', 'a2@1'])
    expect(await rounds(it)).toEqual([0, 0, 0, 1])
  })

  test.each([1, null])('that is lowered to %s stops no run', async (max) => {
    const it = product(queues, { ask: spec })
    await it.queue.setLimit('ask', 'a', { [option]: 3 })
    await it.addMany('a', 5, LONG)
    await it.queue.advance('1s')
    await it.queue.setLimit('ask', 'a', { [option]: max })
    expect(await it.queue.buckets('ask', { user: 'a' })).toMatchObject([{ used: 3, max: 1 }])
    expect(await rounds(it)).toEqual([0, 0, 0, 1, 2])
    expect((await it.queue.snapshot()).tasks[0].totals.succeeded).toBe(5)
  })

  test("outlasts a year without jobs, a clear, and a change of the task's own", async () => {
    const it = product(queues, { ask: spec })
    await it.queue.setLimit('ask', 'a', { [option]: 3 })
    await it.add('a0')
    await it.queue.advance('400d')
    await it.queue.clear()
    it.deploy({ ask: { [option]: { ...spec[option], max: 2 } } })
    await it.queue.advance(0)
    expect(await it.queue.buckets('ask', { user: 'a' })).toMatchObject([{ max: 3, taskMax: 2 }])
    await it.queue.setLimit('ask', 'a', null)
    expect([await maxes(it, 'a'), (await it.queue.limits()).limits]).toEqual([[2], []])
  })

  test('holds across a scope', async () => {
    const shared = { [option]: { ...spec[option], scope: 'api' } }
    const it = product(queues, { ask: shared, embed: shared })
    await it.queue.setLimit('embed', 'a', { [option]: 2 })
    await it.addMany('a', 3, LONG)
    expect(await rounds(it)).toEqual([0, 0, 1])
    expect((await it.queue.limits()).limits).toMatchObject([{ scope: 'api', by: null }])
  })
})

test.each(UPSETS)('a limit holds when %s', async (_, upset) => {
  const it = product(queues, { ask: { rateLimit: { max: 1, per: '1h', by } } })
  await it.queue.setLimit('ask', 'a', { rateLimit: 3 })
  await it.addMany('a', 7, {}, { delay: '1m' })
  await upset(it)
  await it.queue.advance('30m')
  expect(it.ran()).toHaveLength(3)
  expect((await it.queue.limits()).limits).toMatchObject([{ value: 'a', max: 3 }])
})

test('a rate limit that drops keeps more of that value', async () => {
  const it = product(queues, { ask: { rateLimit: { ...METERED.rateLimit, drop: true } } })
  await it.queue.setLimit('ask', 'a', { rateLimit: 2 })
  await it.addMany('a', 4)
  expect(await rounds(it)).toEqual([0, 0])
})

test('a batch counts as one run of it', async () => {
  const it = product(queues, { ask: { ...METERED, batch: { max: 2, wait: '1s', by } } })
  await it.queue.setLimit('ask', 'a', { rateLimit: 2 })
  await it.addMany('a', 6)
  await it.queue.runUntilFinished()
  expect(it.starts.map(({ at }) => at)).toEqual([0, 0, 5])
})

test('jobs that resume meet it', async () => {
  const run = (_, ctx) => ctx.step.sleep('z', '5s').then(() => ctx.sleep('5s'))
  const it = product(queues, { ask: { ...SERIAL, run } })
  await it.addMany('a', 3)
  await it.queue.advance('1s')
  await it.queue.setLimit('ask', 'a', { concurrency: 2 })
  expect(await rounds(it)).toEqual([0, 0, 0, 1, 1, 2])
})

test('order still runs one at a time', async () => {
  const it = product(queues, { ask: { ...SERIAL, ordered: { by } } })
  await it.queue.setLimit('ask', 'a', { concurrency: 5 })
  await it.addMany('a', 2, LONG)
  expect(await rounds(it)).toEqual([0, 1])
})

describe('among several limits', () => {
  const SEVERAL = {
    concurrency: [{ max: 50 }, { max: 1, by }, { max: 2, by, scope: 'api' }],
    rateLimit: [
      { max: 3, per: '1m', by },
      { max: 4, per: '1d', by },
    ],
  }

  test.each([
    [{ rateLimit: 9, per: '24h' }, [50, 1, 2, 3, 9]],
    [{ rateLimit: { max: 9, per: '1m' } }, [50, 1, 2, 9, 4]],
    [{ concurrency: 9, scope: 'api' }, [50, 1, 9, 3, 4]],
    [{ concurrency: 9, by }, [50, 9, 2, 3, 4]],
    [{ concurrency: { max: 8, scope: 'api' }, rateLimit: 9, per: '1m' }, [50, 1, 8, 9, 4]],
  ])('%j picks one', async (changes, expected) => {
    const it = product(queues, { ask: SEVERAL })
    await it.queue.setLimit('ask', 'a', changes)
    expect(await maxes(it, 'a')).toEqual(expected)
    await it.queue.setLimit('ask', 'a', null)
    expect(await maxes(it, 'a')).toEqual([50, 1, 2, 3, 4])
  })

  test.each([
    [{ rateLimit: 9 }, /could mean several.*per: "1m".*per: "1d"/],
    [{ concurrency: 9 }, /could mean several.*scope: "api"/],
    [{ rateLimit: 9, per: '1h' }, /fits none/],
    [{ concurrency: { max: 9, by }, rateLimit: 9 }, /could mean several/],
  ])('%j is refused, and sets nothing', async (changes, why) => {
    const { queue } = product(queues, { ask: SEVERAL })
    await expect(queue.setLimit('ask', 'a', changes)).rejects.toEqual(refusal(why))
    expect((await queue.limits()).limits).toEqual([])
  })
})

describe('limits()', () => {
  test('gives all that setLimit took', async () => {
    const it = product(queues, { ask: { ...SERIAL, ...METERED } })
    await it.queue.setLimit('ask', 7, { concurrency: 2, rateLimit: 30 })
    const shared = { task: 'ask', value: '7', scope: null, by }
    expect(await it.queue.limits()).toEqual({
      limits: [
        { ...shared, kind: 'concurrency', max: 2, per: null },
        { ...shared, kind: 'rate-limit', max: 30, per: 5000 },
      ],
      cursor: null,
    })
    expect([await maxes(it, 7), await maxes(it, '7')]).toEqual([
      [2, 30],
      [2, 30],
    ])
  })

  test('gives awkward values as they were, each with its own max', async () => {
    const it = product(queues, { ask: SERIAL })
    for (const [n, user] of AWKWARD.entries())
      await it.queue.setLimit('ask', user, { concurrency: n + 2 })
    expect((await it.queue.limits()).limits.map(({ value }) => value).toSorted()).toEqual(
      AWKWARD.toSorted(),
    )
    for (const [n, user] of AWKWARD.entries()) expect(await maxes(it, user)).toEqual([n + 2])
  })

  test('pages, oldest first', async () => {
    const { queue } = product(queues, { ask: SERIAL })
    const users = range(45, (n) => `u${99 - n}`)
    for (const user of users) {
      await queue.setLimit('ask', user, { concurrency: 2 })
      await queue.clock.jump(1)
    }
    await queue.setLimit('ask', users[0], { concurrency: 3 })
    const first = await queue.limits({ limit: 40 })
    const second = await queue.limits({ cursor: first.cursor })
    const values = [...first.limits, ...second.limits].map(({ value }) => value)
    expect([values, second.cursor]).toEqual([users, null])
  })

  test.each([
    ['concurrency', SERIAL, {}, { by }],
    ['concurrency', { concurrency: { max: 1, by, scope: 'api' } }, SERIAL, { scope: 'api' }],
    ['rateLimit', METERED, { rateLimit: { max: 1, per: '1h', by } }, { by, per: 5000 }],
  ])('loses a %s of %j that is set to null under %j', async (option, spec, later, selector) => {
    const it = product(queues, { ask: spec })
    await it.queue.setLimit('ask', 'a', { [option]: 2 })
    it.deploy({ ask: later })
    await it.queue.setLimit('ask', 'a', { [option]: null, ...selector })
    expect((await it.queue.limits()).limits).toEqual([])
  })
})

test.each([
  ['an unknown task', ['nope', 'a', { concurrency: 2 }], /nope/],
  ['a limit without by', ['ask', 'a', { rateLimit: 2 }], /has no rateLimit with a by/],
  ['no change', ['ask', 'a', {}], /concurrency or rateLimit/],
  ['no limits', ['ask', 'a'], /limits/],
  ['another kind', ['ask', 'a', { cooldown: 2 }], /cooldown/],
  ...[undefined, null, '', Number.NaN, 'x'.repeat(513)].map((value) => [
    `the value ${String(value).slice(0, 9)}`,
    ['ask', value, { concurrency: 2 }],
    /value/,
  ]),
  ...[0, -1, 1.5, '2', Infinity, {}].map((concurrency) => [
    `a max of ${concurrency}`,
    ['ask', 'a', { concurrency }],
    /concurrency/,
  ]),
])('it refuses %s', async (_, args, why) => {
  const { queue } = product(queues, { ask: { ...SERIAL, rateLimit: { max: 5, per: '1m' } } })
  await expect(queue.setLimit(...args)).rejects.toEqual(refusal(why))
})

test.skipIf(!hasRealRedis)('a full Redis refuses it whole', async () => {
  const it = product(queues, { ask: SERIAL })
  await it.queue.advance(0)
  const error = await whileFull(it, () =>
    errorOf(it.queue.setLimit('ask', 'a', { concurrency: 2 })),
  )
  expect([error.code, await maxes(it, 'a')]).toEqual(['redis-full', [1]])
})
