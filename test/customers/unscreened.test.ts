// Jobs that are added by a queue which lacks their task, and so its tags, cancelOn, uniqueFor and order.
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { deleted, product, TAGGED } from './product.ts'
import { UPSETS } from './upsets.ts'

const queues = useQueues()
const A = { tag: 'user:a' }
const ORDERED = { ordered: { by: 'user' } }
const CANCEL_ON = { cancelOn: { message: deleted, by: 'user' } }
const SLOW = { takes: '5s' }

describe.each([
  ['after a tick', (queue) => queue.advance(0)],
  ['before any tick', () => {}],
])('%s', (_, begin) => {
  /** `addBlind` is as `add`, from `blind`, which has no tasks. */
  async function shared(spec, more = {}) {
    const it = product(queues, { mail: spec, ...more })
    await begin(it.queue)
    const blind = it.beside()
    const addBlind = (key, args = {}, options = {}) =>
      blind.add('mail', { user: key[0], ...args }, { key, ...options })
    return Object.assign(it, { blind, addBlind })
  }

  test.each(['dispatch', 'work'])('the next %s gives them their tags, due or not', async (call) => {
    const it = await shared(TAGGED)
    await it.addBlind('a0', {}, { delay: '1d', tags: ['given'] })
    await it.addBlind('a1', {}, { cron: '0 12 * * *' })
    await it.addBlind('a2')
    expect(await it.tagged('given')).toEqual(['a0'])
    await it.queue[call]()
    expect(await it.tagged('user:a')).toEqual(['a0', 'a1', 'a2'])
  })

  test('a tick gives many their tags, on a paused queue', async () => {
    const it = await shared(TAGGED)
    await it.queue.pause()
    await it.blind.addMany(range(350, () => ({ task: 'mail', args: { user: 'a' } })))
    await it.queue.dispatch()
    expect(await it.tagged('user:a')).toHaveLength(350)
  })

  test.each([
    ['cancelMany', (queue) => queue.cancelMany(A), 'cancelled'],
    ['erase', (queue) => queue.erase(A), undefined],
    ['a publication', (queue) => queue.publish(deleted, { user: 'a' }), 'cancelled'],
  ])('%s without the task reaches them, and spares later ones', async (_, end, state) => {
    const it = await shared({ ...TAGGED, ...CANCEL_ON })
    await it.addBlind('a0')
    await it.addBlind('a1', {}, { delay: '1d' })
    await it.addBlind('b0')
    await end(it.blind)
    await it.addBlind('a2')
    await it.queue.clock.jump('1h')
    await it.queue.advance(0)
    expect([it.ran(), await it.statesOf('a0', 'a1')]).toEqual([
      ['b0', 'a2'],
      [state, state],
    ])
  })

  test('cancelMany with the task counts them', async () => {
    const it = await shared(TAGGED)
    await it.addBlind('a0')
    await it.addBlind('a1', {}, { delay: '1d' })
    expect(await it.queue.cancelMany(A)).toBe(2)
  })

  test('a cancellation reaches one whose arguments were updated without the task', async () => {
    const it = await shared(TAGGED)
    await it.add('b0', {}, { delay: '1h' })
    await it.blind.update('b0', { args: { user: 'a' } })
    await it.blind.cancelMany(A)
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual([])
  })

  test('later ordered jobs do not pass them', async () => {
    const it = await shared(ORDERED)
    await it.addBlind('a0', SLOW, { priority: -5 })
    await it.add('a1', SLOW)
    await it.addBlind('a2', SLOW, { priority: 5 })
    await it.add('a3')
    await it.queue.runUntilFinished()
    expect(it.timeline()).toEqual(['a0@0', 'a1@5', 'a2@10', 'a3@15'])
  })

  test('nor pass one that many others precede', async () => {
    const it = await shared(ORDERED)
    await it.blind.addMany(range(250, (user) => ({ task: 'mail', args: { user } })))
    await it.addBlind('a0')
    await it.add('a1', {}, { priority: 5 })
    await it.queue.work({ concurrency: 100 })
    await it.queue.runUntilFinished()
    expect(it.ran('a')).toEqual(['a0', 'a1'])
  })

  test('their keys stay taken', async () => {
    const it = await shared({ uniqueFor: '24h' })
    await it.addBlind('a0')
    await it.queue.advance('23h')
    expect((await it.addBlind('a0')).outcome).toBe('duplicate')
    await it.queue.advance('1h')
    expect((await it.addBlind('a0')).outcome).toBe('added')
  })

  test('one without a key runs, with a warning that it is not unique', async () => {
    const it = await shared({ uniqueFor: '24h' })
    await it.blind.add('mail', {})
    await it.queue.advance(0)
    expect([it.starts.length, it.warnings()]).toEqual([
      1,
      [expect.stringMatching(/not made unique/)],
    ])
  })

  test('they pay their cost, and one above the limit fails', async () => {
    const it = await shared({ rateLimit: { max: 100, per: '1m', cost: ({ tokens }) => tokens } })
    for (const [n, tokens] of [60, 101, 60].entries()) await it.addBlind(`a${n}`, { tokens })
    await it.queue.runUntilFinished()
    expect(it.timeline()).toEqual(['a0@0', 'a2@60'])
    expect((await it.queue.get('a1')).error.message).toMatch(/above the limit of 100/)
  })

  test('one whose tags cannot be worked out runs, with a warning', async () => {
    const it = await shared({ tags: ({ user }) => [user.id.toString()] })
    await it.addBlind('a0')
    await it.queue.advance(0)
    expect([it.ran(), it.warnings().join()]).toEqual([['a0'], expect.stringMatching(/worked out/)])
  })

  test('one that fails its schema leaves a letter with its tags, which blocks its order', async () => {
    const args = z.object({ user: z.string(), n: z.number() })
    const it = await shared({ args, ...TAGGED, ordered: { by: 'user', afterFailure: 'block' } })
    await it.addBlind('a0')
    await it.add('a1', { n: 1 })
    await it.queue.advance('1h')
    expect((await it.queue.deadLetters.list(A)).letters).toMatchObject([{ blocks: 'a' }])
    expect(it.ran()).toEqual([])
  })

  test("a child from another deployment has its own task's tags and its parent's", async () => {
    const it = await shared(TAGGED)
    const run = (_, { step }) => step.call('c', 'mail', { user: 'a' }, { delay: '1h' })
    const other = it.beside({ parent: { run } })
    await other.add('parent', {}, { tags: ['given'] })
    await other.advance(0)
    await it.queue.advance(0)
    expect((await it.queue.list(A)).jobs).toMatchObject([{ tags: ['given', 'user:a'] }])
  })
})

test('one that is cancelled does not keep a worker from the next in its order', async () => {
  const it = product(queues, { mail: ORDERED })
  await it.queue.advance(0)
  await it.beside().add('mail', { user: 'a' }, { key: 'a0' })
  await it.queue.cancel('a0')
  await it.add('a1')
  await it.queue.work()
  expect(it.ran()).toEqual(['a1'])
})

async function keepTheirOrder(_, upset) {
  const it = product(queues, { mail: { ...TAGGED, ...ORDERED } })
  await it.queue.advance(0)
  const blind = it.beside()
  const jobs = (user) => range(35, (n) => ({ task: 'mail', key: user + n, args: { user } }))
  await blind.addMany([...jobs('a'), ...jobs('b')])
  await blind.cancelMany(A)
  await it.add('b-last', {}, { priority: 5 })
  await upset(it)
  await it.queue.runUntilFinished()
  expect(it.ran()).toEqual([...range(35, (n) => `b${n}`), 'b-last'])
}
test.each(UPSETS)('they are cancelled and keep their order when %s', keepTheirOrder)
