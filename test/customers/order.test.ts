// `ordered`: the jobs with one value run one at a time, in the order in which they fell due.
import { describe, expect, test } from 'vitest'
import { batchTask, task } from '../../src/index.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { AWKWARD, product, refusal, TAGGED } from './product.ts'
import { evict, tickOnly, UPSETS } from './upsets.ts'

const queues = useQueues()
const ORDERED = { ordered: { by: 'user' } }
const BLOCKING = { ordered: { by: 'user', afterFailure: 'block' } }
const SLOW = { takes: '5s' }
const keysOf = (user, count) => range(count, (n) => user + n)

async function timelineOf(it) {
  await it.queue.runUntilFinished()
  return it.timeline().join(' ')
}

describe('jobs run', () => {
  test('one at a time for each value, and side by side between values', async () => {
    const it = product(queues, { hook: ORDERED })
    for (const key of ['a0', 'a1', 'b0', 'a2', 'b1']) await it.add(key, SLOW)
    await it.queue.advance('1s')
    expect(await it.queue.get('a1')).toMatchObject({ state: 'queued', reason: 'order' })
    expect(await allKeys(it.queue, { state: 'queued' })).toEqual(['a1', 'a2', 'b1'])
    expect((await it.queue.snapshot()).counts).toMatchObject({ queued: 3, running: 2 })
    expect(await timelineOf(it)).toBe('a0@0 b0@0 a1@5 b1@5 a2@10')
  })

  test('in the order of one large add', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 120)
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(keysOf('a', 120))
  })

  test('in the order in which they fell due, though no tick saw that', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', {}, { delay: '1h' })
    await it.add('a1', {}, { delay: '2s' })
    await it.add('a2', {}, { delay: '1s' })
    await it.queue.clock.jump('3s')
    await it.add('a3', {}, { at: new Date(0) })
    expect(await timelineOf(it)).toBe('a2@3 a1@3 a3@3 a0@3600')
  })

  test('in the order in which they fall due after the clock is set back', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.queue.advance(0)
    it.setClockBack()
    await it.add('a0', {}, { delay: '1m' })
    await it.add('a1')
    expect(await timelineOf(it)).toBe('a1@0 a0@60')
  })

  test('by priority only between values', async () => {
    const it = product(queues, { hook: ORDERED })
    for (const [key, priority] of Object.entries({ a0: 0, a1: 9, b0: 5, b1: -5 }))
      await it.add(key, SLOW, { priority })
    const working = it.queue.work({ concurrency: 1 })
    await it.queue.clock.advance('20s')
    await working
    expect(it.ran()).toEqual(['b0', 'a0', 'a1', 'b1'])
  })

  test('in one order without by, and across the tasks of a scope', async () => {
    const spec = { ordered: { scope: 'all' } }
    const it = product(queues, { hook: spec, mail: spec, all: { ordered: {} } })
    await it.add('a0', SLOW)
    await it.queue.add('mail', SLOW, { key: 'm' })
    await it.add('b0', SLOW)
    await it.queue.add('all', SLOW, { key: 'apart' })
    await it.queue.runUntilFinished()
    expect(it.timeline().toSorted()).toEqual(['a0@0', 'apart@0', 'b0@10', 'm@5'])
  })

  test('apart for each awkward value, and together for 7 and "7"', async () => {
    const it = product(queues, { hook: ORDERED })
    for (const user of [...AWKWARD, 7, ...AWKWARD, '7'])
      await it.queue.add('hook', { user, ...SLOW })
    await it.queue.runUntilFinished()
    const each = (at) => range(AWKWARD.length + 1, () => at)
    expect(it.starts.map(({ at }) => at)).toEqual([...each(0), ...each(5)])
  })

  test.each(UPSETS)('in order when %s', async (_, upset) => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a-first', { fails: 1 })
    await it.add('b-first', { sleeps: '5s' })
    await it.queue.advance('1s')
    await it.addMany('a', 36)
    await it.addMany('c', 2)
    await upset(it)
    for (const user of 'abc') await it.add(`${user}-last`)
    await it.queue.runUntilFinished()
    expect([it.ran('a'), it.ran('b'), it.ran('c')]).toEqual([
      ['a-first', 'a-first', ...keysOf('a', 36), 'a-last'],
      ['b-first', 'b-first', 'b-last'],
      ['c0', 'c1', 'c-last'],
    ])
  })

  test('in order after their lines are lost, and repaired', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a-first', { sleeps: '5s' })
    await it.addMany('a', 36)
    await it.queue.advance('1s')
    await evict(it, /^(z:)?o:/)
    await it.queue.repair()
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a-first', 'a-first', ...keysOf('a', 36)])
  })

  test.each(['a0', 'a1'])('on after the record of %s is lost, and a repair', async (key) => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { sleeps: '5s' })
    for (const later of ['a1', 'a2']) await it.add(later)
    await it.queue.advance('1s')
    await evict(it, new RegExp(`^(j:${key}|flow:.*)$`))
    await it.queue.repair()
    await it.queue.advance('1h')
    expect(it.ran().at(-1)).toBe('a2')
  })
})

describe('a job keeps its place', () => {
  const children = ({ child }, { step }) => child && step.call('c', 'leaf', { takes: child })
  const waits = ({ waits }, { step }) => waits && step.waitFor('w', 'go', { timeout: waits })
  test.each([
    ['a retry', {}, { fails: 2 }, 20],
    ['a deferral', {}, { defers: '1m' }, 60],
    ['a sleep', {}, { sleeps: '1h' }, 3600],
    ['a wait', { run: waits }, { waits: '1h' }, 3600],
    ['its children', { run: children }, { child: '1m' }, 60],
    ['its undos', {}, { undo: '1m', broken: true }, 60],
    ['its retries and its failure', {}, { fails: 9 }, 20],
  ])('through %s', async (_, spec, args, at) => {
    const it = product(queues, { hook: { ...ORDERED, ...spec }, leaf: {} }, { retention: 0 })
    await it.add('a0', args)
    await it.add('a1', {}, { priority: 9 })
    await it.queue.advance('1s')
    const reason = args.undo ? 'previous-run' : 'order'
    expect(await it.queue.get('a1')).toMatchObject({ state: 'queued', reason })
    await it.queue.runUntilFinished()
    expect(it.timeline().at(-1)).toBe(`a1@${at}`)
  })

  test('through three crashes', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 2)
    for (const _ of range(3)) {
      await it.claimAndDie()
      await it.queue.clock.jump('2m')
      await tickOnly(it.queue)
    }
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a0', 'a1'])
  })

  test('while a strike holds it alone', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { struck: 1 })
    await it.queue.strike({ arg: 'struck', value: 1 })
    await it.add('a1')
    await it.queue.advance('1m')
    await it.queue.restore({ arg: 'struck', value: 1 })
    expect(await timelineOf(it)).toBe('a0@60 a1@60')
  })

  test.each([
    ['concurrency', { concurrency: { max: 1, by: 'host' } }, 5],
    ['a rate limit', { rateLimit: { max: 1, per: '1m', by: 'host' }, fairBy: 'host' }, 60],
  ])('while it waits for %s that the next does not need', async (_, spec, at) => {
    const it = product(queues, { hook: { ...ORDERED, ...spec } })
    await it.add('b0', { host: 'x', ...SLOW })
    await it.add('a0', { host: 'x' })
    await it.add('a1', { host: 'y' })
    expect(await timelineOf(it)).toBe(`b0@0 a0@${at} a1@${at}`)
  })

  test('through an update of its arguments or priority', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 3)
    await it.queue.clock.jump('1s')
    await it.queue.update('a0', { args: { user: 'a', n: 1 }, priority: -5 })
    await it.queue.update('a2', { priority: 5 })
    expect(await timelineOf(it)).toBe('a0@1 a1@1 a2@1')
  })

  test('through an update while it waits for a retry', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 2, { fails: 1 })
    await it.queue.advance('1s')
    await it.queue.update('a0', { args: { user: 'a' }, delay: '1m' })
    expect(await timelineOf(it)).toBe('a0@0 a0@61 a1@61 a1@71')
  })

  test.each([
    ['cancelled', (queue) => queue.cancel('a0'), ['a1']],
    ['erased', (queue) => queue.erase('a0'), ['a1']],
    ['replaced', (queue) => queue.replace('hook', { user: 'a' }, { key: 'a0' }), ['a1', 'a0']],
    ['moved', (queue) => queue.replace('hook', { user: 'b' }, { key: 'a0' }), ['a1']],
  ])('until its run has ended, if it is %s', async (_, end, expected) => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 2)
    await it.claimAndDie()
    await end(it.queue)
    await it.queue.advance('10s')
    expect([it.ran(), (await it.queue.get('a1')).reason]).toEqual([[], 'previous-run'])
    await it.queue.runUntilFinished()
    expect(it.ran('a')).toEqual(expected)
  })
})

describe('the next goes on when the first', () => {
  const moved = { args: { user: 'b' } }
  describe.each([
    ['has not begun', () => {}],
    ['waits for a retry', (queue) => queue.advance(0)],
  ])('%s and', (_, begin) => {
    test.each([
      ['is cancelled', (queue) => queue.cancel('a0')],
      ['is cancelled by tag', (queue) => queue.cancelMany({ tag: 'first' })],
      ['is erased', (queue) => queue.erase('a0')],
      ['is given another value', (queue) => queue.update('a0', moved)],
      ['is replaced', (queue) => queue.replace('hook', { user: 'a' }, { key: 'a0', delay: '1h' })],
      ['is replaced by another task', (queue) => queue.replace('plain', {}, { key: 'a0' })],
    ])('%s', async (_, end) => {
      const it = product(queues, { hook: ORDERED, plain: {} }, { retention: 0 })
      await it.add('a0', { fails: 1 }, { tags: ['first'] })
      await it.add('a1')
      await begin(it.queue)
      await end(it.queue)
      await it.queue.advance(0)
      expect(it.timeline()).toContain('a1@0')
    })
  })

  test('is put off before it has begun', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 2)
    await it.queue.update('a0', { delay: '1m' })
    expect(await timelineOf(it)).toBe('a1@0 a0@60')
  })

  test('expires, or is dropped by a strike or a limit', async () => {
    const rateLimit = { max: 1, per: '1h', by: 'host', drop: true }
    const it = product(queues, { hook: { ...ORDERED, rateLimit } })
    await it.add('a0', { host: 0, ...SLOW })
    await it.add('a1', { host: 1 }, { expiresIn: '1s' })
    await it.add('a2', { host: 2 })
    await it.add('a3', { host: 0 })
    await it.add('a4', { host: 4 })
    await it.queue.strike({ arg: 'host', value: 2, drop: true })
    expect(await timelineOf(it)).toBe('a0@0 a4@5')
  })

  test('is cleared with its task, in a scope', async () => {
    const spec = { ordered: { by: 'user', scope: 'shared' } }
    const it = product(queues, { hook: spec, mail: spec })
    await it.addMany('a', 40, { fails: 1 })
    await it.queue.add('mail', { user: 'a' }, { key: 'm' })
    await it.queue.advance(0)
    expect(await it.queue.clear({ task: 'hook' })).toBe(40)
    expect(await timelineOf(it)).toBe('a0@0 m@0')
  })

  test('fails, and its replay goes last', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { broken: true })
    for (const key of ['a1', 'a2']) await it.add(key, SLOW)
    await it.queue.advance('1s')
    expect((await it.queue.deadLetters.list()).letters).toMatchObject([{ blocks: null }])
    await it.queue.deadLetters.replay({ all: true })
    expect(await timelineOf(it)).toBe('a0@0 a1@0 a2@5 a0@10')
  })

  test('fails, as do many, whose replays keep their order', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 40, { broken: true })
    await it.queue.runUntilFinished()
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.runUntilFinished()
    expect(it.ran().slice(40)).toEqual(keysOf('a', 40))
  })

  test('fails, and the replay of its steps goes last', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { sleeps: '1s', broken: true })
    for (const key of ['a1', 'a2']) await it.add(key, SLOW)
    await it.queue.advance('2s')
    await it.queue.deadLetters.replay({ all: true })
    expect(await timelineOf(it)).toBe('a0@0 a0@1 a1@1 a2@6 a0@11')
  })
})

describe("with afterFailure: 'block', a dead letter", () => {
  async function blocked(args = {}, spec = {}, options = {}) {
    const it = product(queues, { hook: { ...BLOCKING, ...TAGGED, ...spec }, alert: {} }, options)
    await it.add('a0', { broken: true, ...args })
    await it.add('a1')
    await it.queue.advance('1m')
    it.starts.length = 0
    it.mended = true
    return it
  }
  const after = async (it, action) => {
    await action
    await it.queue.runUntilFinished()
    return it.ran('a')
  }
  const replay = ({ queue }, options?) => queue.deadLetters.replay({ all: true }, options)

  test.each(['14d', 0])('holds its value alone, and outlasts a retention of %s', async (kept) => {
    const it = await blocked({}, {}, { deadLetterRetention: kept, retention: 0 })
    await it.queue.advance('400d')
    for (const key of ['a2', 'b0']) await it.add(key)
    await it.queue.advance(0)
    expect([it.ran(), (await it.queue.get('a1')).reason]).toEqual([['b0'], 'order'])
    expect((await it.queue.deadLetters.list()).letters).toMatchObject([{ blocks: 'a' }])
    expect(await after(it, replay(it))).toEqual(['a0', 'a1', 'a2'])
  })

  test.each([
    ['with saved steps', { sleeps: '1s' }, {}, ['a0', 'a1']],
    ['afresh', { sleeps: '1s' }, { fresh: true }, ['a0', 'a0', 'a1']],
    ['after its undos', { undo: 0 }, {}, ['a0', 'a1']],
  ])('is replayed first %s', async (_, args, options, expected) => {
    const it = await blocked(args)
    expect(await after(it, replay(it, options))).toEqual(expected)
  })

  test.each([
    ['its job is still kept', '1m', (it) => it.queue],
    ['its job has gone', '400d', (it) => it.queue],
    ['the producer lacks the task', '400d', (it) => it.beside()],
  ])('keeps its key from a repeat, when %s', async (_, wait, producer) => {
    const it = await blocked()
    await it.queue.advance(wait)
    const repeat = await producer(it).add('hook', { user: 'a' }, { key: 'a0' })
    expect(repeat.outcome).toBe('duplicate')
    expect(await after(it, replay(it))).toEqual(['a0', 'a1'])
  })

  test('blocks again if its replay fails', async () => {
    const it = await blocked()
    it.mended = false
    expect(await after(it, replay(it))).toEqual(['a0'])
    expect((await it.queue.deadLetters.list()).letters).toMatchObject([{ blocks: 'a' }])
  })

  test.each([
    ['purged', (queue) => queue.deadLetters.purge({ all: true })],
    ['purged by tag', (queue) => queue.deadLetters.purge({ tag: 'user:a' })],
    ['erased', (queue) => queue.erase('a0')],
  ])('lets the rest go once it is %s', async (_, end) => {
    const it = await blocked()
    expect(await after(it, end(it.queue))).toEqual(['a1'])
  })

  test('lets the rest go once its replay is cancelled', async () => {
    const it = await blocked()
    await replay(it)
    expect(await after(it, it.queue.cancel('a0'))).toEqual(['a1'])
  })

  test('is not passed while a strike holds its replay, or drops it', async () => {
    const it = await blocked()
    const rule = { arg: 'broken', value: true }
    await it.queue.strike({ ...rule, drop: true })
    expect(await replay(it)).toMatchObject([{ outcome: 'dropped' }])
    await it.queue.restore({ ...rule, drop: true })
    await it.queue.strike(rule)
    expect(await after(it, replay(it))).toEqual([])
    expect(await after(it, it.queue.restore(rule))).toEqual(['a0', 'a1'])
  })

  test('is not passed by a job that replaces its own, nor after a clear', async () => {
    const it = await blocked()
    await it.queue.clear()
    expect(await after(it, it.queue.replace('hook', { user: 'a' }, { key: 'a0' }))).toEqual([])
    expect(await replay(it)).toMatchObject([{ outcome: 'duplicate' }])
    expect(await after(it, it.queue.deadLetters.purge({ all: true }))).toEqual(['a0'])
  })

  test('is reported to onFailure meanwhile', async () => {
    const it = await blocked({}, { onFailure: 'alert' })
    expect((await it.queue.list({ task: 'alert' })).jobs).toMatchObject([{ state: 'completed' }])
  })

  test('blocks if its job crashed', async () => {
    const it = product(queues, { hook: { ...BLOCKING, redeliveries: 0 } })
    await it.addMany('a', 2)
    await it.claimAndDie()
    await it.queue.advance('5m')
    expect(it.ran()).toEqual([])
    expect(await after(it, replay(it))).toEqual(['a0', 'a1'])
  })

  test('of an occurrence holds the next, and can be replayed', async () => {
    const it = product(queues, { hook: BLOCKING })
    await it.add('a0', { broken: true }, { every: '1h' })
    await it.queue.advance('3h')
    expect(it.ran()).toEqual(['a0'])
    it.mended = true
    expect(await replay(it)).toMatchObject([{ outcome: 'added' }])
    await it.queue.advance(0)
    expect(it.ran().slice(1)).toEqual([expect.not.stringMatching(/^a0$/), 'a0'])
  })

  test('names each awkward value', async () => {
    const it = product(queues, { hook: BLOCKING })
    for (const user of AWKWARD) await it.queue.add('hook', { user, broken: true })
    await it.queue.advance(0)
    const { letters } = await it.queue.deadLetters.list()
    expect(letters.map(({ blocks }) => blocks).toSorted()).toEqual(AWKWARD.toSorted())
  })

  test.each(UPSETS)('still blocks after %s', async (_, upset) => {
    const it = await blocked()
    await upset(it)
    expect(await after(it, it.add('a2'))).toEqual([])
    expect(await after(it, replay(it))).toEqual(['a0', 'a1', 'a2'])
  })

  test('still blocks after its line is lost, and repaired', async () => {
    const it = await blocked()
    await evict(it, /^o:/)
    expect(await after(it, it.queue.repair())).toEqual([])
    expect(await after(it, replay(it))).toEqual(['a0', 'a1'])
  })

  test('that is lost lets the rest go after a repair', async () => {
    const it = await blocked()
    await evict(it, /^d:/)
    expect(await after(it, it.queue.repair())).toEqual(['a1'])
  })
})

describe('with', () => {
  test.each([{ every: '1m' }, { cron: '* * * * *' }])(
    'the schedule %j, each occurrence queues anew',
    async (schedule) => {
      const it = product(queues, { hook: ORDERED })
      await it.add('a-beat', {}, schedule)
      await it.queue.advance('110s')
      it.starts.length = 0
      await it.add('a0', { takes: '20s' })
      await it.add('a1', SLOW)
      await it.queue.advance('15s')
      await it.add('a2')
      await it.queue.advance('1m')
      expect(it.timeline()).toEqual(['a0@110', 'a1@130', 'a-beat@135', 'a2@135', 'a-beat@180'])
    },
  )

  test('a promotion, a job goes behind those that are due', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', {}, { delay: '1h' })
    await it.add('a1')
    await it.queue.clock.jump('1s')
    await it.queue.promote('a0')
    expect(await timelineOf(it)).toBe('a1@1 a0@1')
  })

  test('a debounce, a burst stands where it ends', async () => {
    const it = product(queues, { hook: { ...ORDERED, debounce: { wait: '10s', by: 'doc' } } })
    for (const [key, doc] of Object.entries({ a0: 'x', a1: 'y', a2: 'x' })) {
      await it.add(key, { doc })
      await it.queue.clock.jump('1s')
    }
    expect(await timelineOf(it)).toBe('a1@11 a0@12')
  })

  test('children of one value, they run in turn', async () => {
    const hooks = range(3, () => ({ task: 'hook', args: { user: 'a', ...SLOW } }))
    const run = (_, { step }) => step.all('hooks', hooks)
    const it = product(queues, { parent: { ...ORDERED, run }, hook: ORDERED })
    await it.add('a0')
    await it.queue.runUntilFinished()
    expect(it.starts.map(({ at }) => at)).toEqual([0, 0, 5, 10, 15])
  })

  test.each(['parent', 'middle'])(
    "a descendant that needs its ancestor's place, the child of the %s fails at once",
    async (caller) => {
      const ordered = { by: 'user', scope: 'shared', afterFailure: 'block' }
      const calls =
        (name) =>
        (args, { step }) =>
          step.call('c', name, args).catch((it) => it.message)
      const it = product(queues, {
        parent: { ordered, run: calls(caller === 'parent' ? 'leaf' : 'middle') },
        middle: { run: calls('leaf') },
        leaf: { ordered },
      })
      const job = await it.add('a0')
      await it.queue.add('leaf', { user: 'a' }, { key: 'next' })
      await it.queue.advance(0)
      expect(await job.result({ timeout: 0 })).toMatch(/its turn could never come/)
      expect(await it.statesOf('next')).toEqual(['completed'])
    },
  )

  test("a child from a deployment that lacks its task, it fails if it needs its parent's place", async () => {
    const ordered = { by: 'user', scope: 'shared' }
    const it = product(queues, {
      parent: { ordered, run: (args, { step }) => step.call('c', 'leaf', args) },
    })
    const job = await it.add('a0')
    for (const queue of [it.queue, it.beside({ leaf: { ordered } }), it.queue])
      await queue.advance(0)
    expect((await job.status()).error.message).toMatch(/its turn could never come/)
  })

  test('a parent that has failed, its child that is replayed takes a turn of its own', async () => {
    const ordered = { by: 'user', scope: 'shared' }
    const run = (args, { step }) => step.call('c', 'leaf', args)
    const it = product(queues, { parent: { ordered, run }, leaf: { ordered } })
    await it.add('a0')
    await it.queue.advance(0)
    await it.queue.deadLetters.purge({ task: 'parent' })
    await it.queue.deadLetters.replay({ task: 'leaf' })
    await it.queue.advance(0)
    expect((await it.queue.list({ task: 'leaf' })).jobs).toMatchObject([{ state: 'completed' }])
  })

  test('step.add, a job of the same value runs afterwards', async () => {
    const run = ({ last }, { step }) =>
      last ||
      step
        .add('a', 'hook', { user: 'a', last: true }, { key: 'a1' })
        .then(() => step.sleep('z', '5s'))
    const it = product(queues, { hook: { ...ORDERED, run } })
    await it.add('a0')
    expect(await timelineOf(it)).toBe('a0@0 a0@5 a1@5')
  })
})

describe('a deployment', () => {
  test('that adds it puts the waiting jobs in order', async () => {
    const it = product(queues, { hook: {} })
    for (const n of range(3)) await it.add(`a${n}`, SLOW, { priority: n })
    it.deploy({ hook: ORDERED })
    await it.add('a3')
    expect(await timelineOf(it)).toBe('a0@0 a1@5 a2@10 a3@15')
  })

  async function letsAllGo(spec) {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { n: 0, sleeps: '1h' })
    for (const n of [1, 2, 3]) await it.add(`a${n}`, { n, ...SLOW })
    await it.queue.advance(0)
    it.deploy({ hook: spec })
    expect(await timelineOf(it)).toBe('a0@0 a1@0 a2@0 a3@0 a0@3600')
  }

  test('that changes its by lets the jobs go that it held', () =>
    letsAllGo({ ordered: { by: 'n' } }))

  test('that removes it lets the jobs go that it held', () => letsAllGo({}))

  test('that is rolled back goes on with the jobs at once', async () => {
    const it = product(queues, { hook: ORDERED })
    for (const queue of [it.queue, it.beside({ hook: { ...ORDERED, ...TAGGED } })])
      await queue.advance('1m')
    await it.addMany('a', 2)
    await it.queue.advance('1m')
    expect(it.timeline()).toEqual(['a0@120', 'a1@120'])
  })

  test('that removes it lets the jobs behind a letter go', async () => {
    const it = product(queues, { hook: BLOCKING })
    await it.add('a0', { broken: true })
    await it.add('a1')
    await it.queue.advance(0)
    it.deploy({ hook: {} })
    await it.queue.advance('10m')
    expect(it.ran()).toEqual(['a0', 'a1'])
  })

  test('that gives it a scope keeps a job that has begun ahead', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { fails: 1 })
    await it.add('a1')
    await it.queue.advance('1s')
    it.deploy({ hook: { ordered: { by: 'user', scope: 'hooks' } } })
    expect(await timelineOf(it)).toBe('a0@0 a0@10 a1@10')
  })

  test("that changes afterFailure to 'block' applies it to the job that has begun", async () => {
    const it = product(queues, { hook: ORDERED })
    await it.add('a0', { sleeps: '1m', broken: true })
    await it.add('a1')
    await it.queue.advance(0)
    it.deploy({ hook: BLOCKING })
    expect(await timelineOf(it)).toBe('a0@0 a0@60')
  })

  test('that lacks one task of a scope waits for the one that has it', async () => {
    const spec = { ordered: { by: 'user', scope: 'shared' } }
    const it = product(queues, { hook: spec })
    const mailer = it.beside({ mail: spec })
    await mailer.add('mail', { user: 'a' }, { key: 'm' })
    await it.add('a0')
    await it.queue.advance('1m')
    await mailer.advance(0)
    expect(await timelineOf(it)).toBe('m@60 a0@60')
  })

  test('with only a fallback runs them, in order', async () => {
    const it = product(queues, { hook: ORDERED })
    await it.addMany('a', 3)
    const seen = []
    await it.beside({}, { fallback: (_, { key }) => seen.push(key) }).runUntilFinished()
    expect(seen).toEqual(keysOf('a', 3))
  })
})

describe('is refused:', () => {
  test.each([
    [true, /ordered/],
    [{ by: 7 }, /ordered\.by/],
    [{ scope: 'a|b' }, /ordered\.scope/],
    [{ afterFailure: 'stop' }, /ordered\.afterFailure/],
    [{ key: 'user' }, /key/],
  ])('%j', (ordered, why) => {
    expect(() => task({ name: 'hook', ordered, run() {} })).toThrow(why)
  })

  test('a batch task', () => {
    const batch = { max: 5, wait: '1s' }
    expect(() => batchTask({ name: 'hook', batch, ...ORDERED, run() {} })).toThrow(/ordered/)
  })

  test('a scope in which only one task has a by', () => {
    const specs = { a: { ordered: { scope: 's' } }, b: { ordered: { scope: 's', by: 'user' } } }
    expect(() => product(queues, specs)).toThrow(/only one has a by/)
  })

  test('a value of more than 512 bytes', async () => {
    const it = product(queues, { hook: ORDERED })
    await expect(it.add('k', { user: 'x'.repeat(513) })).rejects.toEqual(refusal(/ordered.by.*512/))
  })
})
