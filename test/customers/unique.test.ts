// `uniqueFor`, which keeps a key taken after its job has completed.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { AWKWARD, product, refusal, TAGGED } from './product.ts'
import { UPSETS } from './upsets.ts'

const queues = useQueues()
const DAY = { uniqueFor: '24h' }
const outcome = async (it, key = 'evt', more = {}) => (await it.add(key, { n: 2 }, more)).outcome

describe('a repeat is a duplicate', () => {
  test.each([
    ['a task', DAY, {}, {}],
    ['an add', {}, DAY, {}],
    ["an add, in place of its task's", { uniqueFor: '1h' }, DAY, {}],
    ["an add, in place of its task's longer one", { uniqueFor: '7d' }, DAY, {}],
    ['a task, with a retention of 0', DAY, {}, { retention: 0 }],
    ['a task, with a longer retention', DAY, {}, { retention: '7d' }],
  ])('with the first result, for the time given to %s', async (_, spec, more, options) => {
    const it = product(queues, { hook: spec }, options)
    await it.add('evt', { n: 1 }, more)
    await it.queue.advance(86_400_000 - 1)
    const repeat = await it.add('evt', { n: 2 }, more)
    expect([repeat.outcome, (await repeat.result()).n]).toEqual(['duplicate', 1])
    await it.queue.clock.jump(1)
    expect(await outcome(it, 'evt', more)).toBe('added')
    await it.queue.runUntilFinished()
    expect(it.starts.map(({ args }) => args.n)).toEqual([1, 2])
  })

  test.each([
    ['was delayed', {}, {}, { delay: '1h' }],
    ['was retried', {}, { fails: 2 }],
    ['was deferred', {}, { defers: '1h' }],
    ['slept', {}, { sleeps: '1h' }],
    ['had steps with undos', {}, { undo: 0 }],
    ['ran in a batch', { batch: { max: 5, wait: '1m' } }],
    ['was ordered and limited', { ordered: { by: 'user' }, rateLimit: { max: 1, per: '1m' } }],
  ])('until a day after the add of a job that %s', async (_, spec, args = {}, more = {}) => {
    const it = product(queues, { hook: { ...DAY, ...spec } })
    await it.add('evt', args, more)
    await it.queue.advance('1439m')
    expect([await outcome(it), ...(await it.statesOf('evt'))]).toEqual(['duplicate', 'completed'])
    await it.queue.clock.jump('1m')
    expect(await outcome(it)).toBe('added')
  })

  test('while the job waits, even past that time', async () => {
    const it = product(queues, { hook: DAY })
    await it.add('evt', {}, { delay: '2d' })
    await it.queue.advance('36h')
    expect(await outcome(it)).toBe('duplicate')
    await it.queue.advance('12h')
    expect(await outcome(it)).toBe('added')
  })

  test('from an add of a plain task, in bulk, and from a step', async () => {
    const run = (_, { step }) => step.add('again', 'hook', {}, { key: 'evt' })
    const it = product(queues, { hook: DAY, plain: {}, parent: { run } })
    await it.add('evt')
    await it.queue.advance('1h')
    const jobs = await it.queue.addMany(
      ['new', 'evt', 'new', 'evt'].map((key) => ({ task: 'plain', key })),
    )
    expect(jobs.map((job) => job.outcome)).toEqual(['added', 'duplicate', 'duplicate', 'duplicate'])
    const parent = await it.queue.add('parent')
    await it.queue.advance(0)
    expect(await parent.result()).toEqual({ key: 'evt', outcome: 'duplicate' })
  })

  test('after an update, a cancel that came too late, or a clear', async () => {
    const it = product(queues, { hook: { ...DAY, ...TAGGED } })
    await it.add('evt', {}, { delay: '1h' })
    await it.queue.update('evt', { args: { user: 'b' }, delay: 0 })
    await it.queue.advance('1h')
    await Promise.all([it.queue.cancel('evt'), it.queue.cancelMany({ tag: 'user:b' })])
    await it.queue.clear()
    expect(await outcome(it)).toBe('duplicate')
  })

  test('after a deployment has taken the option away', async () => {
    const it = product(queues, { hook: DAY })
    await it.add('evt')
    it.deploy({ hook: {} })
    await it.queue.advance('1h')
    expect(await outcome(it)).toBe('duplicate')
  })

  test('after its dead letter has been replayed', async () => {
    const it = product(queues, { hook: {} })
    await it.add('evt', { broken: true }, DAY)
    await it.queue.advance('1h')
    it.mended = true
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.advance('1h')
    expect(await outcome(it)).toBe('duplicate')
  })

  test('from the replay of an earlier failure, whose letter stays', async () => {
    const it = product(queues, { hook: DAY })
    await it.add('evt', { broken: true })
    await it.queue.advance(0)
    await it.add('evt')
    await it.queue.advance('1h')
    expect(await it.queue.deadLetters.replay({ all: true })).toMatchObject([
      { outcome: 'duplicate' },
    ])
    expect((await it.queue.deadLetters.list()).letters).toHaveLength(1)
  })

  test('under each awkward key', async () => {
    const it = product(queues, { hook: DAY })
    for (const key of AWKWARD) expect(await outcome(it, key)).toBe('added')
    await it.queue.advance('1h')
    for (const key of AWKWARD) expect(await outcome(it, key)).toBe('duplicate')
  })

  test.each(UPSETS)('for a day when %s', async (_, upset) => {
    const it = product(queues, { hook: DAY })
    await it.add('done', { n: 1 })
    await it.queue.advance(0)
    await it.add('evt', { n: 1 })
    await upset(it)
    await it.queue.advance('23h')
    for (const key of ['done', 'evt']) {
      const repeat = await it.add(key, { n: 2 })
      expect([repeat.outcome, (await repeat.result()).n]).toEqual(['duplicate', 1])
    }
    await it.queue.advance('71m')
    expect([await outcome(it, 'done'), await outcome(it)]).toEqual(['added', 'added'])
  })
})

describe('the key is free once its job', () => {
  test.each([
    ['has failed', (it) => it.add('evt', { broken: true })],
    ['has been cancelled', (it) => it.add('evt').then(() => it.queue.cancel('evt'))],
    ['has been cleared', (it) => it.add('evt').then(() => it.queue.clear())],
    ['has been dropped', (it) => it.add('evt').then(() => dropAll(it))],
    ['has expired', (it) => it.add('evt', {}, { expiresIn: 1 }).then(() => it.queue.clock.jump(2))],
    ['has crashed for good', (it) => it.add('evt').then(it.claimAndDie)],
    ['has been erased', (it) => completed(it).then(() => it.queue.erase('evt'))],
  ])('%s', async (_, end) => {
    const it = product(queues, { hook: { ...DAY, redeliveries: 0 } })
    await end(it)
    await it.queue.advance('2m')
    expect(await outcome(it)).toBe('added')
  })

  const completed = (it) => it.add('evt').then(() => it.queue.advance(0))
  async function dropAll({ queue }) {
    await queue.strike({ task: 'hook', drop: true })
    await queue.advance(0)
    await queue.restore({ task: 'hook', drop: true })
  }
})

test('a replacement runs again, and keeps the key from its own add', async () => {
  const it = product(queues, { hook: DAY })
  await it.add('evt', { n: 1 })
  await it.queue.advance('20h')
  await it.queue.replace('hook', { n: 3 }, { key: 'evt' })
  await it.queue.advance('20h')
  expect(await (await it.add('evt')).result()).toEqual({ n: 3 })
})

test('a result that is kept outside Redis is kept for as long', async () => {
  const kept = new Map()
  const results = {
    get: async (id) => (kept.get(id)?.until > it.seconds() ? kept.get(id).value : null),
    set: async (id, value, { ttl }) => kept.set(id, { value, until: it.seconds() + ttl / 1000 }),
  }
  const it = product(queues, { hook: DAY }, { results })
  await it.add('evt', { n: 1 })
  await it.beside().add('hook', { n: 1 }, { key: 'blind' })
  await it.queue.advance('23h')
  for (const key of ['evt', 'blind']) expect((await (await it.add(key)).result()).n).toBe(1)
  expect(kept.size).toBe(2)
})

test('a recurring job goes on repeating', async () => {
  const it = product(queues, { hook: DAY })
  await it.add('evt', {}, { every: '1h' })
  await it.queue.advance('2h')
  expect([it.timeline(), await outcome(it)]).toEqual([
    ['evt@0', 'evt@3600', 'evt@7200'],
    'duplicate',
  ])
})

test('a job whose key is not chosen needs none: a child, a report or a publication', async () => {
  const run = (_, { step }) => step.call('c', 'hook', { broken: true })
  const it = product(queues, {
    parent: { ...DAY, on: 'go', run },
    hook: { ...DAY, onFailure: 'alert' },
    alert: DAY,
  })
  await it.queue.publish('go', {}, { match: 'x' })
  await it.queue.runUntilFinished()
  expect(new Set(it.starts.map((start) => start.task))).toEqual(
    new Set(['parent', 'hook', 'alert']),
  )
})

describe('is refused:', () => {
  test.each([
    ["without a key, by its task's", DAY, {}, /key.*is needed/],
    ['without a key, by its own', {}, DAY, /key.*is needed/],
    ...[0, -1, 'soon', null, Infinity].map((uniqueFor) => [
      `for ${uniqueFor}`,
      {},
      { key: 'evt', uniqueFor },
      /uniqueFor/,
    ]),
  ])('an add %s', async (_, spec, options, why) => {
    const { queue } = product(queues, { hook: spec })
    await expect(queue.add('hook', {}, options)).rejects.toEqual(refusal(why))
    await expect(queue.addMany([{ task: 'hook', ...options }])).rejects.toEqual(refusal(why))
  })

  test('a task with a bad duration', () => {
    expect(() => task({ name: 'hook', uniqueFor: '1 day or so', run() {} })).toThrow(/uniqueFor/)
  })

  test('a child with one of its own', async () => {
    const run = (_, { step }) => step.call('c', 'hook', {}, DAY)
    const it = product(queues, { parent: { run }, hook: {} })
    const job = await it.add('p')
    await it.queue.runUntilFinished()
    expect((await job.status()).error.message).toMatch(/uniqueFor/)
  })

  test('a task or an add that is debounced', async () => {
    const debounce = { wait: '1m' }
    const why = /uniqueFor.*cannot be combined with debounce/
    expect(() => task({ name: 'hook', ...DAY, debounce, run() {} })).toThrow(why)
    await expect(product(queues, { hook: { debounce } }).add('evt', {}, DAY)).rejects.toThrow(why)
  })
})
