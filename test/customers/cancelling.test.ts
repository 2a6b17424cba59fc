// `cancelMany({ tag })`.
import { describe, expect, test } from 'vitest'
import { tap } from '../cost/tap.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, finish, range, wire } from '../support/tasks.ts'
import { AWKWARD, product, refusal, TAGGED } from './product.ts'
import { UPSETS, whileFull } from './upsets.ts'

const queues = useQueues()
const A = { tag: 'user:a' }
/** More than one script cancels. */
const MANY = 300

describe('it cancels a job that', () => {
  const children = (_, { step }) => step.all('mail', [{ task: 'leaf', delay: '1h' }])
  test.each([
    ['is delayed', {}, {}, { delay: '1h' }],
    ['runs', {}, { takes: '15s' }],
    ['waits for a retry', {}, { fails: 1 }],
    ['is deferred', {}, { defers: '1h' }],
    ['sleeps', {}, { sleeps: '1h' }],
    ['repeats', {}, {}, { every: '1h' }],
    ['has a cron', {}, {}, { cron: '0 12 * * *' }],
    ['is debounced', { debounce: { wait: '1h', by: 'user' } }],
    ['waits for its batch', { batch: { max: 5, wait: '1h' } }],
    ['waits for a child', { run: children }, {}, {}, 2],
  ])('%s, and no other', async (_, spec, args = {}, options = {}, count = 1) => {
    const it = product(queues, { mail: { ...TAGGED, ...spec }, leaf: {} })
    for (const key of ['a0', 'b0']) await it.add(key, args, options)
    await it.queue.advance('1s')
    expect(await it.queue.cancelMany(A)).toBe(count)
    expect(await it.tagged('user:a', { state: 'cancelled' })).toHaveLength(count)
    expect(await it.queue.get('b0')).not.toMatchObject({ state: 'cancelled' })
    const before = it.ran('a')
    await it.queue.advance('2h')
    expect(it.ran('a')).toEqual(before)
  })

  test.each([
    ['concurrency', { concurrency: { max: 1, by: 'user' } }],
    ['a rate limit', { rateLimit: { max: 1, per: '1m', by: 'user' }, fairBy: 'user' }],
    ['its turn', { ordered: { by: 'user' } }],
  ])('waits for %s, with all behind it', async (_, spec) => {
    const it = product(queues, { mail: { ...TAGGED, ...spec } })
    await it.addMany('a', MANY, { takes: '5s' })
    await it.queue.advance('1s')
    expect(await it.queue.cancelMany(A)).toBe(MANY)
    await it.add('a-new')
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a0', 'a-new'])
  })

  test('a strike holds, on a paused queue', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.queue.strike({ arg: 'user', value: 'a' })
    await it.addMany('a', 40)
    await it.queue.pause()
    expect(await it.queue.cancelMany(A)).toBe(40)
    expect((await it.queue.snapshot()).counts).toMatchObject({ held: 0, queued: 0 })
  })

  test('has steps to undo, which then run even if it is called again', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.add('a0', { undo: 0, sleeps: '1h' })
    await it.queue.advance(0)
    expect([await it.queue.cancelMany(A), await it.queue.cancelMany(A)]).toEqual([1, 0])
    await it.queue.runUntilFinished()
    expect([(await it.queue.get('a0')).undo, it.undone.length]).toEqual(['done', 1])
  })

  test('is a child, whose parent then hears of it', async () => {
    const run = (_, { step }) => step.call('mail', 'mail', { user: 'a' }, { delay: '1h' })
    const it = product(queues, { parent: { run }, mail: TAGGED })
    const job = await it.add('p')
    await it.queue.advance(0)
    expect(await it.queue.cancelMany(A)).toBe(1)
    await it.queue.runUntilFinished()
    expect((await job.status()).error).toMatchObject({ name: 'JobCancelledError' })
  })

  test('calls it itself', async () => {
    const it = product(queues, { mail: { ...TAGGED, run: (_, ctx) => ctx.queue.cancelMany(A) } })
    await it.add('a0')
    await it.add('a1', {}, { delay: '1h' })
    await it.queue.advance(0)
    expect(await it.statesOf('a0', 'a1')).toEqual(['cancelled', 'cancelled'])
  })
})

describe('its count', () => {
  test('leaves out jobs that have ended, whose letters stay', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.add('a0')
    await it.add('a1', { broken: true })
    await it.queue.advance(0)
    expect([await it.queue.cancelMany(A), await it.queue.cancelMany({ tag: 'no' })]).toEqual([0, 0])
    expect(await it.statesOf('a0', 'a1')).toEqual(['completed', 'failed'])
    expect((await it.queue.deadLetters.list(A)).letters).toHaveLength(1)
  })

  async function family(options = {}) {
    const leaves = range(MANY * 2, () => ({ task: 'leaf', delay: '1h' }))
    const run = (_, { step }) => step.all('mail', leaves)
    const it = product(queues, { parent: { ...TAGGED, run }, leaf: {} }, options)
    await it.add('a0')
    await it.queue.advance(0)
    return it.queue
  }

  test('has each of many children once', async () => {
    expect(await (await family()).cancelMany(A)).toBe(MANY * 2 + 1)
  })

  test('has each of many children with a retention of 0', async () => {
    expect(await (await family({ retention: 0 })).cancelMany(A)).toBe(MANY * 2 + 1)
  })

  test('has no child again in a second call', async () => {
    const queue = await family()
    await queue.cancelMany(A)
    expect(await queue.cancelMany(A)).toBe(0)
  })

  test('is exact for each awkward tag', async () => {
    const it = product(queues, { mail: { tags: ({ user }) => [user] } })
    for (const [n, user] of AWKWARD.entries()) await it.add(`k${n}`, { user })
    for (const tag of AWKWARD) expect(await it.queue.cancelMany({ tag }), tag).toBe(1)
  })
})

describe('while it is under way', () => {
  /** Runs `action` between its first script and its second. */
  async function meanwhile(it, action) {
    let isDone = false
    const { redis } = tap(queues.backend, async ({ operation }) => {
      if (operation !== 'cancel_tagged' || isDone) return
      isDone = true
      await action()
    })
    const canceller = it.outsider({ redis })
    return canceller.cancelMany(A)
  }

  test('none of its jobs starts', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', MANY)
    await it.add('b0')
    expect(await meanwhile(it, () => it.queue.advance(0))).toBe(MANY)
    expect(it.ran()).toEqual(['b0'])
  })

  test('none of its items runs in a batch', async () => {
    const it = product(queues, { mail: { ...TAGGED, batch: { max: 500, wait: '1s' } } })
    await it.add('b0')
    await it.addMany('a', MANY)
    expect(await meanwhile(it, () => it.queue.advance('1s'))).toBe(MANY)
    expect(it.starts.map(({ args }) => args)).toEqual([[{ user: 'b' }]])
  })

  test('a job that is added is spared', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', MANY)
    expect(await meanwhile(it, () => it.add('a-new'))).toBe(MANY)
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a-new'])
  })

  test('a job that is promoted or given another priority does not escape', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', MANY, {}, { delay: '1h' })
    const move = async () => {
      await it.queue.promote('a299')
      await it.queue.update('a298', { priority: 5, delay: 0 })
      await it.queue.advance(0)
    }
    expect([await meanwhile(it, move), it.ran()]).toEqual([MANY, []])
  })

  test('the children that a running job adds do not escape', async () => {
    const run = (_, ctx) => ctx.sleep('1s').then(() => ctx.step.call('mail', 'mail', { user: 'a' }))
    const it = product(queues, { mail: TAGGED, parent: { ...TAGGED, run } })
    await it.addMany('a', MANY, {}, { delay: '1h' })
    await it.queue.add('parent', { user: 'a' }, { key: 'p' })
    await it.queue.advance(0)
    await meanwhile(it, () => it.queue.advance('1s'))
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['p'])
  })

  test('a running job that fails or repeats does not escape', async () => {
    const it = product(queues, { mail: { ...TAGGED, onFailure: 'alert' }, alert: {} })
    await it.addMany('a', MANY, {}, { delay: '1h' })
    await it.add('a-retried', { takes: '1s', fails: 1 })
    await it.add('a-beat', { takes: '1s' }, { every: '2s' })
    await it.queue.advance(0)
    expect(await meanwhile(it, () => it.queue.advance('4s'))).toBe(MANY + 2)
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a-retried', 'a-beat'])
  })

  test('its caller may die, and ticks finish it', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', MANY * 2, {}, { delay: '1h' })
    const line = Object.assign(wire(queues.backend), { left: 1 })
    await finish(it.queue, errorOf(it.beside({}, { redis: line.redis }).cancelMany(A)))
    await it.queue.advance('1m')
    expect(await it.tagged('user:a', { state: 'cancelled' })).toHaveLength(MANY * 2)
  })

  test('a second caller gets the rest of the count', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', MANY * 2)
    const [first, second] = await Promise.all([it.queue.cancelMany(A), it.queue.cancelMany(A)])
    expect(first + second).toBe(MANY * 2)
  })
})

test.each(UPSETS)('it reaches every job after %s', async (_, upset) => {
  const it = product(queues, { mail: TAGGED })
  await it.addMany('a', 40, {}, { delay: '1h' })
  await it.add('a-asleep', { sleeps: '1h' })
  await it.add('b0', {}, { delay: '1h' })
  await upset(it)
  expect(await it.queue.cancelMany(A)).toBe(41)
  await it.queue.runUntilFinished()
  expect(it.ran().filter((key) => key !== 'a-asleep')).toEqual(['b0'])
})

test.skipIf(!hasRealRedis)('a full Redis refuses it whole', async () => {
  const it = product(queues, { mail: TAGGED })
  await it.addMany('a', 40)
  const error = await whileFull(it, () => errorOf(it.queue.cancelMany(A)))
  expect([error.code, await it.queue.cancelMany(A)]).toEqual(['redis-full', 40])
})

test.each([{}, { tag: '' }, { tag: 7 }, { tag: 'a', task: 'mail' }, { tags: ['a'] }, 'a', null])(
  'it refuses %j',
  async (which) => {
    const { queue } = product(queues, {})
    await expect(queue.cancelMany(which)).rejects.toEqual(refusal(/tag|keys|task/))
  },
)
