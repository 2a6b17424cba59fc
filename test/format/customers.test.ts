// What the dumps hold of tags, order, limits by value, publications and streams must open and finish.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { loadDump } from '../support/dump.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import {
  CUSTOMERS_NAME,
  customerApplication,
  EARLY_NAME,
  joined,
  left,
  paid,
} from './customer-tasks.ts'
import { MANY } from './write-customers.ts'

const FIXTURES = join(import.meta.dirname, '../fixtures')
const dumps = readdirSync(FIXTURES).filter((name) => /^format-(?![12]\.)/.test(name))
const queues = useQueues()

const numbered = (prefix) => range(MANY, (n) => `${prefix}-${n}`)

describe.each(dumps)('%s', (file) => {
  const { now, keys } = JSON.parse(readFileSync(join(FIXTURES, file), 'utf8'))

  /** `minutes` has when each thing was done, in order. */
  async function open(name = CUSTOMERS_NAME) {
    await loadDump(queues.backend, keys)
    const minutes = []
    const did = (what) => void minutes.push([what, (queue.clock.now() - Date.parse(now)) / 60_000])
    const queue = queues.create({
      name,
      now,
      tasks: customerApplication(false, did),
      retention: '7d',
    })
    const doneOf = (pattern) => minutes.filter(([what]) => pattern.test(what))
    return { queue, doneOf, keysOf: (pattern) => doneOf(pattern).map(([key]) => key) }
  }

  test('has each kind of record', () => {
    const ours = Object.keys(keys).filter((key) => /^\{kept-(customers|early)\}/.test(key))
    const kinds = ours.map((key) => /\}:((?:z:|b:(?=back-off))?[\w-]+)/.exec(key)[1])
    expect([...new Set(kinds)]).toEqual(
      expect.arrayContaining([
        ...['tag', 'z:tag', 'tag-dead', 'cancelling', 'x', 'o', 'z:o', 'following', 'z:following'],
        ...['declared', 'unscreened', 'p', 'pd', 'pi', 'pub', 'sub', 'publishing'],
        ...['limits', 'b:back-off'],
      ]),
    )
  })

  test('tags list, and a cancellation and an erasure that were under way are finished', async () => {
    const { queue, keysOf } = await open()
    expect(await allKeys(queue, { tag: 'user:ann' })).toEqual(['tagged-letter', ...numbered('ann')])
    expect((await queue.deadLetters.list({ tag: 'given' })).letters).toMatchObject([
      { key: 'tagged-letter', tags: ['given', 'user:ann'] },
    ])
    expect(await allKeys(queue, { tag: 'user:erased' })).toHaveLength(4)
    await queue.advance('1h')
    expect(keysOf(/^(ann|erased|entombed)/)).toEqual(numbered('ann'))
    expect(await allKeys(queue, { tag: 'user:erased' })).toEqual([])
    expect(await queue.get('entombed')).toMatchObject({ state: 'cancelled' })
  })

  test('a key stays unique for the rest of its time', async () => {
    const { queue } = await open()
    await queue.advance('119m')
    const repeat = await queue.add('hook', { n: 2 }, { key: 'unique' })
    expect([repeat.outcome, await repeat.result()]).toEqual(['duplicate', { n: 1 }])
    await queue.advance('1m')
    expect((await queue.add('hook', { n: 3 }, { key: 'unique' })).outcome).toBe('added')
  })

  test('lines wait for their retry and their letter', async () => {
    const { queue, doneOf, keysOf } = await open()
    await queue.advance('1h')
    expect(doneOf(/^(leader|retrying|unscreened|block)/)).toEqual(
      ['leader', 'retrying-0', 'unscreened'].map((key) => [key, 10]),
    )
    await queue.deadLetters.replay(({ blocks }) => blocks === 'blocked')
    await queue.advance(0)
    expect(keysOf(/^block/)).toEqual(['blocker', ...numbered('blocked')])
  })

  test('a limit of its own, costs and a back-off stay in force', async () => {
    const { queue, doneOf } = await open()
    expect((await queue.limits()).limits).toMatchObject([{ task: 'ask', value: 'big', max: 20 }])
    await queue.advance('2h')
    expect(Object.fromEntries(doneOf(/^(big|wary|think|answer)/))).toEqual({
      ...{ 'wary-0': 20, 'wary-1': 20 },
      ...{ 'big-1': 60, 'big-2': 60, answer: 60 },
    })
  })

  test('publications are remembered, and wake and cancel the jobs that wait', async () => {
    const { queue } = await open()
    expect(await queue.publish(joined, { user: 'ann' }, { id: 'ann' })).toBe('duplicate')
    await queue.publish(paid, { user: 'ann', cents: 2 })
    await queue.publish(left, { user: 'leaver' })
    await queue.advance(0)
    const { jobs } = await queue.list({ task: 'drip' })
    expect(Object.fromEntries(jobs.map((job) => [job.args.user, job]))).toMatchObject({
      ann: { state: 'completed', result: [1, 2] },
      leaver: { state: 'cancelled' },
    })
  })

  test('a publication that has waited for a deployment starts its job', async () => {
    const { queue } = await open(EARLY_NAME)
    await queue.advance(0)
    expect((await queue.list()).jobs).toMatchObject([{ task: 'drip', args: { user: 'early' } }])
  })

  test('a stream goes on from its saved step', async () => {
    const { queue } = await open()
    await queue.advance('10m')
    const events = await Array.fromAsync(queue.job('story').stream())
    expect(events.map(({ chunk }) => chunk)).toEqual(['once', 'upon'])
  })
})
