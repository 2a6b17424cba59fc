import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { allLetters } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { batch, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const refuse = () => Promise.reject(new Error('no'))
const [a, b] = ['a', 'b'].map((name) => task({ name, retry: { attempts: 1 }, run: refuse }))

async function withLetters(count, options = {}) {
  const queue = queues.create({ tasks: [a, b], ...options })
  await queue.addMany(batch(a, count, (n) => ({ task: n % 2 ? b : a, key: `k${n}` })))
  await queue.work({ concurrency: 300 })
  return queue
}

const numbers = (letters) => letters.map((letter) => letter.args).sort((x, y) => x - y)

test('a job out of attempts leaves a letter, which adding its key again does not erase', async () => {
  const { task, seen } = recorder({}, refuse)
  const queue = queues.create({ tasks: [task] })
  await queue.add(task, { at: new Date(5) }, { key: 'a|b' })
  await queue.runUntilFinished()
  expect(seen).toHaveLength(3)
  expect((await queue.add(task, 'again', { key: 'a|b' })).outcome).toBe('added')
  const [letter, ...others] = await allLetters(queue)
  expect(letter).toMatchObject({
    key: 'a|b',
    task: 'record',
    args: { at: new Date(5) },
    attempt: 3,
    reason: null,
    error: { message: 'no' },
    failedAt: queue.clock.now(),
  })
  expect([await queue.deadLetters.get(letter.id), others]).toEqual([letter, []])
})

test('letters page, in all and by task', async () => {
  const queue = await withLetters(300)
  expect(numbers(await allLetters(queue, { limit: 70 }))).toEqual(range(300))
  expect(numbers(await allLetters(queue, { limit: 70, task: b }))).toEqual(
    range(150).map((n) => n * 2 + 1),
  )
})

const selectors = [
  ['one id', (ids) => ids[0], [0]],
  ['ids, repeated and unknown ones too', (ids) => [ids[1], ids[2], ids[1], 'z9'], [1, 2]],
  ['no ids', () => [], []],
  ['task', () => ({ task: b }), [1, 3]],
  ['predicate', () => (letter) => letter.args > 1, [2, 3]],
  ['all', () => ({ all: true }), [0, 1, 2, 3]],
]

test.each(selectors)('replay and purge select by %s', async (_, select, picked) => {
  for (const call of ['replay', 'purge']) {
    const queue = await withLetters(4)
    const ids = (await allLetters(queue)).sort((x, y) => x.args - y.args).map(({ id }) => id)
    const answer = await queue.deadLetters[call](select(ids))
    expect(answer.length ?? answer).toBe(picked.length)
    expect(numbers(await allLetters(queue))).toEqual(range(4).filter((n) => !picked.includes(n)))
    expect(numbers(await queue.scheduled())).toEqual(call === 'replay' ? picked : [])
    expect((await queue.snapshot()).counts.dead).toBe(4 - picked.length)
  }
})

test('a replay runs from attempt 1 with its arguments and priority', async () => {
  const queue = queues.create({ tasks: [a] })
  const args = 'x'.repeat(5000)
  const job = await queue.add(a, args, { priority: 4 })
  await queue.work()
  await queue.deadLetters.replay({ all: true })
  await queue.deploy({ tasks: [recorder({ name: 'a' }).task] }).work()
  expect(await job.status()).toMatchObject({
    state: 'completed',
    result: args,
    attempt: 1,
    priority: 4,
    error: null,
  })
})

test('a letter whose key is in use stays', async () => {
  const queue = await withLetters(1)
  await queue.add(a, 'newer', { key: 'k0' })
  expect(await queue.deadLetters.replay({ all: true })).toMatchObject([
    { key: 'k0', outcome: 'duplicate' },
  ])
  expect([await allLetters(queue), await queue.get('k0')]).toMatchObject([
    [{ args: 0 }],
    { args: 'newer' },
  ])
})

test('replaying all takes each letter once, though the jobs fail again meanwhile', async () => {
  const queue = await withLetters(300)
  const later = createTestQueue({
    name: queue.name,
    redis: queues.backend.redis,
    tasks: [a, b],
    now: '2030-01-07T00:00:01Z',
  })
  queues.backend.faults.use(
    async (_, forward) => {
      const reply = await forward()
      await later.work({ concurrency: 300 })
      return reply
    },
    { when: ({ command }) => command.includes('replay'), times: 1 },
  )
  expect(await queue.deadLetters.replay({ all: true })).toHaveLength(300)
})

test('letters last for their retention, and 0 keeps none', async () => {
  expect(await allLetters(await withLetters(1, { deadLetterRetention: 0 }))).toEqual([])
  const queue = await withLetters(1)
  await queue.clock.jump(14 * 86_400_000 - 1)
  const [{ id }] = await allLetters(queue)
  await queue.clock.jump(1)
  expect([await queue.deadLetters.get(id), await queue.deadLetters.replay(id)]).toEqual([null, []])
  await queue.dispatch()
  expect((await queue.snapshot()).counts.dead).toBe(0)
})

test('the replay of a recurring job with a long key can be read', async () => {
  const fails = task({
    name: 'fails',
    retry: { attempts: 1 },
    run: () => Promise.reject(new Error('no')),
  })
  const queue = queues.create({ tasks: [fails] })
  await queue.add(fails, 1, { key: 'k'.repeat(512), every: '1h' })
  await queue.work()
  const [replay] = await queue.deadLetters.replay({ all: true })
  expect(await queue.get(replay.key)).toMatchObject({ state: 'queued' })
})
