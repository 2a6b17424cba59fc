import { expect, test } from 'vitest'
import * as z from 'zod'
import { createHandler } from '../../src/http/index.ts'
import { message, NonRetryableError, task } from '../../src/index.ts'
import { SECRET } from '../http/setup.ts'
import { useQueues } from '../support/queues.ts'
import { memoryLogger, range } from '../support/tasks.ts'

const queues = useQueues()
const note = message('note', z.object({ n: z.number() }))

/** A job under the key 'k' that takes one message, and then does `after`. */
async function listener(after = (_ctx, _n) => {}, options = {}) {
  const got = []
  const listen = task({
    name: 'listen',
    async run(_, ctx) {
      const received = await ctx.step.waitFor('note', note, { timeout: '1h' })
      got.push(received?.data.n ?? null)
      await after(ctx, received?.data.n)
    },
  })
  const { lines, logger } = memoryLogger()
  const queue = queues.create({ tasks: [listen], logger })
  const job = await queue.add(listen, undefined, { key: 'k', ...options })
  const send = (n) => queue.send('k', note, { n }, { id: `m${n}` })
  const unread = () => lines.filter(({ message }) => message.includes('never read'))
  return { queue, job, got, send, unread }
}

test.each([
  ['ctx.repeat', (ctx) => ctx.repeat.after(0), {}],
  ['a schedule', () => {}, { every: '1m' }],
  ['occurrences that fail', () => Promise.reject(new NonRetryableError('no')), { every: '1m' }],
])('messages and their ids last across %s', async (_, after, options) => {
  const { queue, job, got, send, unread } = await listener(after, options)
  for (const n of [1, 2, 3]) expect(await send(n)).toBe('sent')
  expect(await job.status()).toMatchObject({ unread: 3 })
  await queue.advance('5m')
  expect([got, await send(1), (await job.status()).unread]).toEqual([[1, 2, 3], 'duplicate', 0])
  expect(unread()).toEqual([])
  await job.cancel()
})

test.each([
  ['completed', () => {}],
  ['failed', () => Promise.reject(new NonRetryableError('no'))],
  ['cancelled', ({ step }) => step.sleep('nap', '1d')],
])('a job that is %s logs and counts what it has not read', async (state, after) => {
  const { queue, job, send, unread } = await listener(after)
  for (const n of [1, 2, 3]) await send(n)
  await queue.advance(0)
  await job.cancel()
  expect(await job.status()).toMatchObject({ state, unread: 2 })
  expect(unread()).toMatchObject([{ level: 'warn', key: 'k', task: 'listen', count: 2 }])
})

test('a job that is cancelled between occurrences counts them too', async () => {
  const { queue, job, send, unread } = await listener(undefined, { every: '1d' })
  for (const n of [1, 2, 3]) await send(n)
  await queue.advance('1m')
  await job.cancel()
  expect([(await job.status()).unread, unread().map(({ count }) => count)]).toEqual([2, [2]])
})

async function postTo(queue, data) {
  const request = new Request('http://localhost/tickwork/jobs/k/messages', {
    method: 'POST',
    headers: { authorization: `Bearer ${SECRET}`, 'content-type': 'application/json' },
    body: JSON.stringify({ name: 'note', data }),
  })
  return (await createHandler(queue, { secret: SECRET })(request)).json()
}

const passedOver = { name: 'ValidationError', message: expect.stringContaining('passed over') }

test('a malformed message over HTTP shows in the status, and the wait goes on', async () => {
  const { queue, job, got } = await listener()
  await queue.advance(0)
  expect(await postTo(queue, { n: 'one' })).toEqual({ outcome: 'sent' })
  await queue.advance('1m')
  expect(await job.status()).toMatchObject({
    reason: 'message',
    steps: [{ state: 'waiting', error: passedOver }],
  })
  await postTo(queue, { n: 2 })
  await queue.advance(0)
  expect([got, (await job.status()).state]).toEqual([[2], 'completed'])
})

test('malformed messages that came early do not hide the good one behind them', async () => {
  const { queue, got } = await listener()
  for (const data of [...range(5), null, { n: 2 }]) await postTo(queue, data)
  await queue.advance(0)
  expect(got).toEqual([2])
})

test('a malformed message does not move the deadline', async () => {
  const { queue, got } = await listener()
  await queue.advance('30m')
  await postTo(queue, {})
  await queue.advance('29m')
  expect(got).toEqual([])
  await queue.advance('1m')
  expect(got).toEqual([null])
})
