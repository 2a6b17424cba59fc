import { expect, test } from 'vitest'
import { z } from 'zod'
import { message, task } from '../../src/index.ts'
import { range } from '../support/tasks.ts'
import { NONE_LIVE, resultNow, useFlows } from './flows.ts'

const { queues, start } = useFlows()
const WEEK = { timeout: '7d' }

/** Takes notes until one is an hour late. */
async function collect(step) {
  const notes = []
  for (;;) {
    const note = await step.waitFor('next', ['note', 'memo'], { timeout: '1h' })
    if (!note) return notes
    notes.push(note.data)
  }
}

test('a race of two waits ends with the first message, and leaves no timer', async () => {
  const { queue, job } = await start((step) =>
    Promise.race([step.waitFor('yes', 'yes', WEEK), step.waitFor('no', 'no', WEEK)]),
  )
  await queue.advance('1h')
  await queue.send('job', 'no', 1)
  await queue.advance(0)
  expect(await resultNow(job)).toEqual({ name: 'no', data: 1 })
  await queue.advance('1h')
  expect((await queue.snapshot()).counts).toMatchObject(NONE_LIVE)
  expect((await queue.work()).nextIn).toBeNull()
  expect(await queues.backend.keys(`{${queue.name}}:flow:*`)).toEqual([])
})

test('messages sent at every stage are received once each, in order', async () => {
  const outcomes = []
  const send = async (id) => {
    for (const _ of range(2)) outcomes.push(await queue.send('job', 'note', id, { id }))
  }
  let hasParked = false
  const beforeParking = async (ctx, next) => {
    await next()
    if (!ctx.suspended || hasParked) return
    hasParked = true
    await send('parking')
  }
  const { queue, job } = await start(
    (step) => step.run('busy', () => send('running')).then(() => collect(step)),
    {},
    { middleware: [beforeParking] },
  )
  await send('queued')
  await queue.advance(0)
  expect((await job.status()).steps.filter((it) => it.state === 'completed')).toHaveLength(4)
  await send('parked')
  await queue.advance(0)
  expect(await queue.send('job', 'note', 'again', { id: 'queued' })).toBe('duplicate')
  await queue.runUntilFinished()
  expect(await resultNow(job)).toEqual(['queued', 'running', 'parking', 'parked'])
  expect(outcomes).toEqual(range(4, () => ['sent', 'duplicate']).flat())
})

test('a send whose call arrives twice is received once', async () => {
  const { queue, job } = await start(collect)
  queues.backend.faults.sendTwice({ times: 1 })
  expect(await queue.send('job', 'note', 1)).toBe('sent')
  await queue.runUntilFinished()
  expect(await resultNow(job)).toEqual([1])
})

test('a send to an unknown or finished job says so', async () => {
  const { queue, flow } = await start(() => {})
  await (await queue.add(flow, 1, { key: 'cancelled' })).cancel()
  await queue.advance(0)
  for (const key of ['unknown', 'job', 'cancelled'])
    expect(await queue.send(key, 'note')).toBe('no-job')
})

test('null is a payload, and other names are left for their own waits', async () => {
  const { queue, job } = await start(async (step) => [
    await collect(step),
    await step.waitFor('other', 'other', WEEK),
  ])
  await queue.send('job', 'other', new Date(1))
  await queue.send('job', 'memo', null)
  await queue.send('job', 'note')
  await queue.runUntilFinished()
  expect(await resultNow(job)).toEqual([[null, undefined], { name: 'other', data: new Date(1) }])
})

test.each([
  [3_599_999, { name: 'note', data: 1 }],
  [3_600_001, null],
])('the time of arrival decides: %i ms into an hour', async (after, expected) => {
  const { queue, job } = await start(async (step) => {
    const answer = await step.waitFor('answer', 'note', { timeout: '1h' })
    await step.sleep('nap', '1h')
    return answer
  })
  await queue.advance(0)
  await queue.clock.jump(after)
  await queue.send('job', 'note', 1)
  await queue.clock.jump('1d')
  await queue.runUntilFinished()
  expect(await resultNow(job)).toEqual(expected)
})

test('two waits for one name take a message each', async () => {
  const { queue, job } = await start((step) =>
    Promise.all(range(2, () => step.waitFor('next', 'note', WEEK).then((it) => it.data))),
  )
  for (const n of range(2)) {
    await queue.advance('1m')
    await queue.send('job', 'note', n)
  }
  await queue.advance(0)
  expect(await resultNow(job)).toEqual([0, 1])
})

test('a message does not start a delayed job, nor reach one that replaces it', async () => {
  const waiter = task({ name: 'waiter', run: (_, { step }) => collect(step) })
  const queue = queues.create({ tasks: [waiter] })
  const job = await queue.add(waiter, 1, { key: 'job', delay: '1d' })
  await queue.send('job', 'note', 'old', { id: 'one' })
  expect(await queue.work()).toMatchObject({ started: 0 })
  await queue.replace(waiter, 2, { key: 'job' })
  expect(await queue.send('job', 'note', 'new', { id: 'one' })).toBe('sent')
  await queue.runUntilFinished()
  expect(await resultNow(job)).toEqual(['new'])
})

test("a message's schema refuses at the send, and transforms once", async () => {
  const word = message(
    'word',
    z.string().transform((text) => text.length),
  )
  const { queue, job } = await start((step) => step.waitFor('word', word, WEEK))
  await expect(queue.send('job', word, 1)).rejects.toMatchObject({ name: 'ValidationError' })
  await queue.send('job', word, 'four')
  await queue.advance(0)
  expect(await resultNow(job)).toEqual({ name: 'word', data: 4 })
})

test('a mailbox holds 1,000 unread messages', async () => {
  const { queue } = await start((step) =>
    step.waitFor('one', 'note', WEEK).then(() => step.sleep('nap', '1d')),
  )
  for (const _ of range(10)) await Promise.all(range(100, (n) => queue.send('job', 'note', n)))
  await expect(queue.send('job', 'note', 0)).rejects.toThrow(/1,000/)
  await queue.advance(0)
  expect(await queue.send('job', 'note', 0)).toBe('sent')
})

test('a mailbox holds 1 MB of unread messages, counted in bytes', async () => {
  const { queue } = await start((step) =>
    step.waitFor('one', 'note', WEEK).then(() => step.sleep('nap', '1d')),
  )
  // Half a megabyte, with the quotes of its JSON.
  const half = 'é'.repeat(2 ** 18 - 1)
  for (const _ of range(2)) expect(await queue.send('job', 'note', half)).toBe('sent')
  await expect(queue.send('job', 'note', 0, { id: 'late' })).rejects.toThrow(/1 MB/)

  // Reading one frees its bytes and no more, and the refusal has not used up the id.
  await queue.advance(0)
  expect(await queue.send('job', 'note', half, { id: 'late' })).toBe('sent')
  await expect(queue.send('job', 'note', 0)).rejects.toThrow(/1 MB/)
})

test.each([
  ['key', ['', 'note']],
  ['message', ['job', 7]],
  ['message', ['job', '']],
  ['data', ['job', 'note', () => {}]],
  ['id', ['job', 'note', 1, { id: 7 }]],
  ['id', ['job', 'note', 1, { id: '' }]],
  ['key', ['job', 'note', 1, { key: 'a' }]],
])('a send is refused for its %s: %j', async (field, given) => {
  await expect(queues.create().send(...given)).rejects.toMatchObject({
    name: 'ValidationError',
    message: expect.stringContaining(field),
  })
})

test('a payload that the schema refuses on arrival is passed over, and the wait goes on', async () => {
  const count = message('count', z.number())
  const { queue, job } = await start((step) => step.waitFor('count', count, WEEK))
  await queue.send('job', 'count', 'text')
  await queue.advance(0)
  const { state, reason, steps } = await job.status()
  expect([state, reason]).toEqual(['scheduled', 'message'])
  expect(steps).toMatchObject([
    { name: 'count', state: 'waiting', error: { name: 'ValidationError' } },
  ])
  await queue.send('job', count, 1)
  await queue.advance(0)
  expect(await resultNow(job)).toEqual({ name: 'count', data: 1 })
})

test('a job goes on past a wait that has lost its race', async () => {
  const { queue, job } = await start(async (step) => {
    await Promise.race([step.waitFor('early', 'note', WEEK), step.sleep('patience', '1m')])
    return step.waitFor('late', 'memo', WEEK)
  })
  await queue.advance('1h')
  await queue.send('job', 'memo', 1)
  await queue.advance(0)
  expect(await resultNow(job)).toEqual({ name: 'memo', data: 1 })
})
