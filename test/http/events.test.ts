import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { mount } from './setup.ts'

const queues = useQueues()
const openStreams = () => expect.poll(() => queues.backend.faults.streams, { timeout: 10_000 })

const slow = task({
  name: 'slow',
  async run(_, ctx) {
    ctx.progress.setTotal(10)
    ctx.progress.increment(4)
    ctx.progress.setMessage('two\n\nlines')
    await ctx.sleep('5s')
    return 7n
  },
})

async function open(signal?: AbortSignal) {
  const queue = queues.create({ tasks: [slow] })
  await queue.add(slow, undefined, { key: 'a/b' })
  const response = await mount(queue).send('GET', '/jobs/a%2Fb/events', { signal })
  const reader = (response.body as ReadableStream<Uint8Array>).getReader()
  const nextText = async () => new TextDecoder().decode((await reader.read()).value)
  /** The data of the next event that contains `text`, or undefined at the end of the stream. */
  async function until(text: string, event = 'status') {
    for (let chunk = await nextText(); chunk; chunk = await nextText()) {
      if (!chunk.includes(text)) continue
      expect(chunk).toMatch(new RegExp(`^event: ${event}\ndata: .*\n\n$`))
      return JSON.parse(chunk.slice(chunk.indexOf('{')))
    }
  }
  return { queue, response, reader, nextText, until }
}

test('a stream carries state and progress, and ends with the job', async () => {
  const { queue, response, reader, until } = await open()
  expect(response.headers.get('content-type')).toBe('text/event-stream')
  expect(response.headers.get('cache-control')).toBe('no-store')
  expect(await until('queued')).toMatchObject({ key: 'a/b' })
  const working = queue.work()
  await queue.clock.advance('2s')
  expect((await until('"current":4')).progress).toEqual({
    current: 4,
    total: 10,
    message: 'two\n\nlines',
  })
  await queue.clock.advance('4s')
  await working
  expect(await until('completed')).toMatchObject({ result: '7' })
  expect((await reader.read()).done).toBe(true)
  await openStreams().toBe(0)
})

test('a finished job gives one event, and an unknown one a 404', async () => {
  const queue = queues.create()
  const { send, call } = mount(queue)
  await (await queue.add('trace', undefined, { key: 'k' })).cancel()
  const text = await (await send('GET', '/jobs/k/events')).text()
  expect(text).toMatch(/^event: status\ndata: .*"cancelled".*\n\n$/)
  expect((await call('GET', '/jobs/none/events')).body.error.code).toBe('job-not-found')
  await openStreams().toBe(0)
})

test('a quiet stream is kept alive', async () => {
  const { queue, reader, until, nextText } = await open()
  await until('queued')
  await queue.clock.advance('15s')
  expect(await nextText()).toBe(': waiting\n\n')
  await reader.cancel()
})

test.each([
  ['cancels the body unread', false, false],
  ['cancels the body', true, false],
  ['aborts the request unread', false, true],
  ['aborts the request', true, true],
])('when the client %s, Redis is left alone', async (_, reads, aborts) => {
  const leaving = new AbortController()
  const { queue, reader, until } = await open(leaving.signal)
  await openStreams().toBe(1)
  if (reads) await until('queued')
  if (aborts) leaving.abort()
  else await reader.cancel()
  await openStreams().toBe(0)
  queues.backend.faults.reset()
  await queue.clock.advance('2m')
  expect(queues.backend.faults.requests).toBe(0)
})

test('a failure of Redis ends the stream with an error event', async () => {
  const { queue, reader, until } = await open()
  await until('queued')
  queues.backend.faults.respond(...answers.requestQuota)
  await queue.clock.advance('15s')
  expect((await until('"code"', 'error')).error.code).toBe('redis-quota')
  expect((await reader.read()).done).toBe(true)
})
