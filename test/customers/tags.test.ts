// Giving jobs tags, and finding them by those.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { allLetters } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { AWKWARD, product, refusal, TAGGED } from './product.ts'
import { UPSETS } from './upsets.ts'

const queues = useQueues()
const labels = (count, prefix = 't') => range(count, (n) => prefix + n)

describe('a job has', () => {
  test('the tags of its add and of its task, each once', async () => {
    const it = product(queues, { mail: TAGGED })
    const job = await it.add('a0', {}, { tags: ['plan:pro', 'user:a', 'plan:pro'] })
    expect((await job.status()).tags).toEqual(['plan:pro', 'user:a'])
    expect([await it.tagged('plan:pro'), await it.tagged('user:a')]).toEqual([['a0'], ['a0']])
  })

  test('none by default, or for an empty list', async () => {
    const it = product(queues, { mail: {} })
    const jobs = [await it.add('a0'), await it.add('a1', {}, { tags: [] })]
    for (const job of jobs) expect((await job.status()).tags).toEqual([])
  })

  test('awkward text as it was given, and is found by no other', async () => {
    const it = product(queues, { mail: { tags: ({ user }) => [user] }, bare: {} })
    for (const [n, user] of AWKWARD.entries()) {
      await it.add(`picked${n}`, { user, broken: true })
      await it.queue.add('bare', {}, { key: `given${n}`, tags: [user], delay: '1h' })
    }
    await it.queue.advance(0)
    for (const [n, tag] of AWKWARD.entries()) {
      expect((await it.queue.list({ tag })).jobs).toMatchObject([
        { key: `picked${n}`, tags: [tag] },
        { key: `given${n}`, tags: [tag] },
      ])
      expect(await allLetters(it.queue, { tag })).toMatchObject([{ tags: [tag] }])
    }
  })

  test('ten of 512 bytes each', async () => {
    const tags = labels(10, '|'.repeat(511))
    const it = product(queues, { mail: {} })
    expect((await (await it.add('a0', {}, { tags })).status()).tags).toEqual(tags)
    expect(await it.tagged(tags[9])).toEqual(['a0'])
  })
})

describe('is refused:', () => {
  test.each([
    ['eleven tags', labels(11), /11 tags.*may have 10/],
    ["ten beside the task's one", labels(10), /11 tags.*may have 10/],
    ['a text in place of a list', 'user:7', /tags.*a list of texts/],
    ['null', null, /tags.*a list of texts/],
    ['a number', [7], /tags\[0\]/],
    ['an empty text', ['a', ''], /tags\[1\]/],
    ['a list with a hole', Array(1), /tags\[0\]/],
    ['513 bytes', ['x'.repeat(513)], /tags\[0\].*512/],
  ])('an add with %s', async (_, tags, why) => {
    const it = product(queues, { mail: TAGGED })
    await expect(it.add('a0', {}, { tags })).rejects.toEqual(refusal(why))
    expect(await it.queue.get('a0')).toBeNull()
  })

  test.each([
    ['eleven', () => labels(11)],
    ['a text', () => 'user:7'],
    ['nothing', () => {}],
    ['a promise', async () => ['a']],
  ])('an add whose task picks %s', async (_, tags) => {
    await expect(product(queues, { mail: { tags } }).add('a0')).rejects.toEqual(refusal(/tags/))
  })

  test('a task whose tags are a list', () => {
    expect(() => task({ name: 'mail', tags: ['a'], run() {} })).toThrow(/tags.*function/)
  })

  test.each(['', 7, null, ['a']])('a listing by the tag %j', async (tag) => {
    const { queue } = product(queues, { mail: {} })
    for (const list of [queue.list, queue.deadLetters.list, queue.schedules])
      await expect(list({ tag })).rejects.toEqual(refusal(/tag/))
  })

  test("a child that would have eleven with its parent's", async () => {
    const run = (_, { step }) => step.call('mail', 'child', {}, { tags: ['more'] })
    const it = product(queues, { parent: { run }, child: {} })
    const job = await it.add('a0', {}, { tags: labels(10) })
    await it.queue.runUntilFinished()
    expect((await job.status()).error?.message).toMatch(/11 tags/)
  })
})

describe('tags pass to', () => {
  const BOTH = ['given', 'user:a']
  const add = (it, args = {}, more = {}) => it.add('a0', args, { tags: ['given'], ...more })

  test('children and grandchildren, beside their own', async () => {
    const it = product(queues, {
      parent: { ...TAGGED, run: (_, { step }) => step.call('c', 'child', {}, { tags: ['own'] }) },
      child: { run: (_, { step }) => step.all('g', [{ task: 'leaf' }, { task: 'leaf' }]) },
      leaf: { tags: () => ['leaf'] },
    })
    await add(it)
    await it.queue.runUntilFinished()
    const { jobs } = await it.queue.list({ tag: 'user:a' })
    expect(jobs.map(({ tags }) => tags.toSorted().join())).toEqual([
      'given,user:a',
      'given,own,user:a',
      'given,leaf,own,user:a',
      'given,leaf,own,user:a',
    ])
  })

  test.each([{ every: '1h' }, { cron: '@hourly' }])('the occurrences of %j', async (schedule) => {
    const it = product(queues, { mail: TAGGED })
    await add(it, { broken: true }, schedule)
    await it.queue.advance('150m')
    expect(await it.queue.get('a0')).toMatchObject({ state: 'scheduled', tags: BOTH })
    expect(await allLetters(it.queue, { tag: 'given' })).toHaveLength(it.starts.length)
    expect((await it.queue.schedules({ tag: 'user:a' })).schedules).toMatchObject([{ key: 'a0' }])
  })

  test('the extra run of a recurring job', async () => {
    const it = product(queues, { mail: TAGGED })
    await add(it, {}, { cron: '0 12 * * *' })
    const { key } = await it.queue.runNow('a0')
    expect(await it.tagged('given')).toEqual(['a0', key])
  })

  test.each([{}, { fresh: true }])('a dead letter, and its replay with %j', async (options) => {
    const it = product(queues, { mail: TAGGED }, { retention: 0 })
    await add(it, { broken: true })
    await it.add('b0', { broken: true })
    await it.queue.advance('1m')
    expect(await allLetters(it.queue, { tag: 'given' })).toMatchObject([{ key: 'a0', tags: BOTH }])
    expect(await it.queue.deadLetters.replay({ tag: 'user:a' }, options)).toHaveLength(1)
    expect((await it.queue.list({ tag: 'given' })).jobs).toMatchObject([{ key: 'a0', tags: BOTH }])
    expect(await allLetters(it.queue, { tag: 'given' })).toEqual([])
    expect(await it.queue.deadLetters.purge({ tag: 'user:b' })).toBe(1)
  })

  test('the letter of a job that crashed', async () => {
    const it = product(queues, { mail: { ...TAGGED, redeliveries: 0 } })
    await add(it)
    await it.claimAndDie()
    await it.queue.advance('2m')
    expect(await allLetters(it.queue, { tag: 'user:a' })).toMatchObject([{ reason: 'crashed' }])
  })

  test('the letter of an undo that failed', async () => {
    const undo = () => Promise.reject(new Error('down'))
    const run = (_, { step }) => step.run('s', () => 1, { undo }).then(() => step.sleep('z', '1h'))
    const it = product(queues, { mail: { ...TAGGED, run } })
    await add(it)
    await it.queue.advance(0)
    await it.queue.cancel('a0')
    await it.queue.runUntilFinished()
    expect(await allLetters(it.queue, { tag: 'user:a' })).toMatchObject([{ tags: BOTH }])
  })

  test('the job of onFailure', async () => {
    const it = product(queues, { mail: { ...TAGGED, onFailure: 'alert' }, alert: {} })
    await add(it, { broken: true })
    await it.queue.runUntilFinished()
    const { jobs } = await it.queue.list({ tag: 'user:a', task: 'alert' })
    expect(jobs).toMatchObject([{ state: 'completed', tags: BOTH }])
  })

  test('no later job under the same key', async () => {
    const it = product(queues, { mail: {} })
    await add(it)
    await it.queue.advance(0)
    expect((await (await it.add('a0')).status()).tags).toEqual([])
    expect(await it.tagged('given')).toEqual([])
  })
})

describe('tags follow', () => {
  const owners = async (it) => [await it.tagged('user:a'), await it.tagged('user:b')]

  test("an update, which keeps the add's", async () => {
    const it = product(queues, { mail: TAGGED })
    await it.add('k', { user: 'a' }, { tags: ['given'], delay: '1h' })
    await it.queue.update('k', { args: { user: 'b' } })
    expect([...(await owners(it)), await it.tagged('given')]).toEqual([[], ['k'], ['k']])
  })

  test.each([{}, { every: '1h' }])('a replacement with %j, which does not', async (more) => {
    const it = product(queues, { mail: TAGGED })
    await it.add('k', { user: 'a' }, { tags: ['given'], ...more })
    await it.queue.replace('mail', { user: 'b' }, { key: 'k', ...more })
    expect([...(await owners(it)), await it.tagged('given')]).toEqual([[], ['k'], []])
  })

  test.each([
    ['last', [[], ['a0']]],
    ['first', [['a0'], []]],
  ])('the arguments that a debounce keeps: the %s', async (keep, expected) => {
    const it = product(queues, { mail: { ...TAGGED, debounce: { wait: '1m', keep } } })
    await it.add('a0')
    await it.add('b0')
    expect(await owners(it)).toEqual(expected)
  })

  test('the arguments that a run gives its next occurrence', async () => {
    const run = (_, { repeat }) => repeat.withArgs({ user: 'b' })
    const it = product(queues, { mail: { ...TAGGED, run } })
    await it.add('a0', {}, { every: '1h' })
    await it.queue.advance(0)
    expect(await owners(it)).toEqual([[], ['a0']])
  })

  test('a deployment that adds them to waiting jobs', async () => {
    const it = product(queues, { mail: {} })
    await it.addMany('a', 250, {}, { delay: '1d' })
    it.deploy({ mail: TAGGED })
    await it.queue.advance(0)
    expect(await it.tagged('user:a')).toHaveLength(250)
  })

  test('a deployment that adds them to a job that sleeps, and to one that runs', async () => {
    const it = product(queues, { mail: {} })
    await it.add('a0', { sleeps: '1d' })
    await it.add('a1', { takes: '5s', sleeps: '1d' })
    await it.queue.advance('1s')
    it.deploy({ mail: TAGGED })
    await it.queue.advance('2m')
    expect(await it.tagged('user:a')).toEqual(['a0', 'a1'])
  })

  test('a job that starts by itself', async () => {
    const it = product(queues, { report: { cron: '0 12 * * *', tags: () => ['daily'] } })
    await it.queue.advance(0)
    expect((await it.queue.schedules({ tag: 'daily' })).schedules).toMatchObject([
      { key: 'report' },
    ])
  })
})

describe('a listing by tag', () => {
  test('takes a state and a task too', async () => {
    const it = product(queues, { mail: TAGGED, other: TAGGED })
    const keys = {
      completed: await it.add('a-done'),
      failed: await it.add('a-broken', { broken: true }),
      running: await it.add('a-slow', { takes: '5s' }),
      scheduled: await it.add('a-later', {}, { delay: '1h' }),
      cancelled: await it.add('a-gone'),
      held: await it.add('a-struck', { struck: 1 }),
    }
    await it.queue.cancel('a-gone')
    await it.queue.strike({ arg: 'struck', value: 1 })
    await it.queue.advance(0)
    for (const [state, { key }] of Object.entries(keys))
      expect(await it.tagged('user:a', { state }), state).toEqual([key])
    await it.queue.add('other', { user: 'a' }, { key: 'o' })
    expect(await it.tagged('user:a', { task: 'other' })).toEqual(['o'])
    await it.queue.advance('5s')
  })

  test('pages in both directions', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', 100)
    await it.addMany('b', 5)
    const keys = labels(100, 'a')
    expect(await it.tagged('user:a', { limit: 7 })).toEqual(keys)
    expect(await it.tagged('user:a', { limit: 7, order: 'newest' })).toEqual(keys.toReversed())
  })

  test('pages through schedules, and leaves out jobs that run once', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('a', 510, {}, { every: '1h', delay: '1h' })
    await it.add('a-once')
    await it.add('b0', {}, { every: '1h' })
    const first = await it.queue.schedules({ tag: 'user:a' })
    const second = await it.queue.schedules({ tag: 'user:a', cursor: first.cursor })
    const keys = [...first.schedules, ...second.schedules].map(({ key }) => key)
    expect([keys.toSorted(), second.cursor]).toEqual([labels(510, 'a').toSorted(), null])
  })

  test('leaves out what is past its retention, and what was cleared', async () => {
    const it = product(queues, { mail: TAGGED }, { retention: '1m' })
    await it.add('a0')
    await it.add('a1', {}, { delay: '1d' })
    await it.queue.advance(0)
    await it.queue.clear()
    await it.queue.clock.jump('2m')
    expect(await it.tagged('user:a')).toEqual([])
  })

  test.each(UPSETS)('is whole when %s', async (_, upset) => {
    const it = product(queues, { mail: TAGGED })
    await it.addMany('b', 40, { broken: true })
    await it.queue.advance(0)
    await it.addMany('a', 40)
    await upset(it)
    await it.queue.runUntilFinished()
    expect(await it.tagged('user:a', { state: 'completed' })).toEqual(labels(40, 'a'))
    expect(await allLetters(it.queue, { tag: 'user:b' })).toHaveLength(40)
  })
})
