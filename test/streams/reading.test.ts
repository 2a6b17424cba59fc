import { expect, test } from 'vitest'
import { AWKWARD } from '../customers/product.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, eventually, range } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { starter } from './writer.ts'

const queues = useQueues()
const start = starter(queues)

const TEXTS = [...AWKWARD, '', '-', '-0', '-1', '\r\n', '\u2028', '\ud83d', '\udc69', '1\t1\tx\n']
const writing = (chunks) => (_, ctx) => {
  for (const chunk of chunks) ctx.stream.write(chunk)
}

test('a chunk may be any value that a job may return', async () => {
  const values = [undefined, null, false, 0, 7n, new Date(5), new Uint8Array([0, 9, 10, 255])]
  const chunks = [...TEXTS, ...values, new Map([['a\t', new Set([1])]]), { rewind: 0 }, []]
  const { queue, job } = await start(writing(chunks))
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toStrictEqual(chunks)
})

test('a chunk is taken as it is when it is written, and one that cannot be stored is refused', async () => {
  const { queue, job } = await start((_, { stream }) => {
    const chunk = { text: 'first' }
    stream.write(chunk)
    chunk.text = 'changed'
    return [() => {}, 'x'.repeat(1_100_000)].map((bad) => {
      try {
        return stream.write(bad)
      } catch (error) {
        return error.message
      }
    })
  })
  await queue.runUntilFinished()
  expect(await job.result()).toEqual(range(2, () => expect.stringMatching(/^chunk/)))
  expect(await chunksOf(job)).toEqual([{ text: 'first' }])
})

test('steps with awkward names withdraw their own chunks and no others', async () => {
  const names = TEXTS.filter((name) => name !== '' && name.isWellFormed())
  const { queue, job } = await start(
    async (_, { step, stream }) => {
      for (const name of names) {
        stream.write('own')
        await step.run(name, (it) => {
          it.stream.write([name, it.attempt])
          if (it.attempt === 1) throw new Error('no')
        })
      }
    },
    { retry: { delay: 0 } },
  )
  await queue.runUntilFinished()
  await job.result()
  expect(await chunksOf(job)).toEqual(names.flatMap((name) => ['own', [name, 2]]))
})

test("each event's cursor resumes just after it", async () => {
  const chunks = range(12, (n) => `${n}`.padEnd(5000))
  const { queue, job } = await start(async (_, { stream, sleep }) => {
    for (const chunk of chunks) {
      stream.write(chunk)
      await sleep(400)
    }
  })
  await queue.runUntilFinished()
  const events = await Array.fromAsync(job.stream())
  expect(events.map(({ chunk }) => chunk)).toEqual(chunks)
  for (const [n, { cursor }] of events.entries())
    expect(await Array.fromAsync(job.stream({ cursor }))).toEqual(events.slice(n + 1))
})

test('a reader that was away for more attempts than are remembered starts again', async () => {
  const { queue, job } = await start(
    async (_, { step, sleep }) => {
      await step.run('greet', ({ stream }) => stream.write('hello'))
      await step.run('answer', async ({ stream, attempt }) => {
        stream.write(attempt)
        if (attempt === 1) await sleep('2s')
        if (attempt < 70) throw new Error('no')
      })
    },
    { retry: { attempts: 70, delay: 0 } },
  )
  const reader = page()
  await queue.advance('1500ms')
  expect(await reader.look(job)).toEqual(['hello', 1])
  await queue.runUntilFinished()
  expect(await reader.follow(job)).toEqual(['hello', 70])
})

test("another job's cursor rewinds to the start", async () => {
  const { queue, job } = await start((name = 'k', ctx) => writing([name, name])(name, ctx))
  const other = await queue.add('writer', 'other')
  await queue.runUntilFinished()
  const reader = page()
  await reader.follow(other)
  expect(await reader.follow(job)).toEqual(['k', 'k'])
})

test('a job that wrote nothing has an empty stream, and bad input is refused', async () => {
  const { queue, job } = await start(() => {})
  await queue.runUntilFinished()
  expect(await Array.fromAsync(job.stream())).toEqual([])
  const errorFor = (it, options?) => errorOf(Array.fromAsync(it.stream(options)))
  expect((await errorFor(queue.job('none'))).name).toBe('JobNotFoundError')
  for (const options of [{ cursor: 'x' }, { cursor: 3 }, { from: 0 }, { timeout: 'soon' }])
    expect((await errorFor(job, options)).name).toBe('ValidationError')
})

test('a reader ends with its timeout, its signal or its loop, and closes its subscription', async () => {
  const { queue, job } = await start(async (_, { step, stream }) => {
    stream.write('hello')
    await step.sleep('nap', '1h')
  })
  await queue.advance('1s')
  const [late, stopped, stop] = [page(), page(), new AbortController()]
  const errors = [late.follow(job, { timeout: '5s' }), stopped.follow(job, { signal: stop.signal })]
  const names = Promise.all(errors.map(async (it) => (await errorOf(it)).name))
  for await (const event of job.stream()) if (event.chunk === 'hello') break
  await eventually(() => expect([late.chunks, stopped.chunks]).toEqual([['hello'], ['hello']]))
  stop.abort()
  await queue.advance('5s')
  expect(await names).toEqual(['WaitTimeoutError', 'AbortError'])
  await eventually(() => expect(queues.backend.faults.streams).toBe(0))
})

test('a reader that stalls holds up neither the job nor another reader, and misses nothing', async () => {
  const { queue, job } = await start(async (_, { stream, sleep }) => {
    for (const n of range(10)) {
      stream.write(n)
      await sleep('1s')
    }
  })
  await queue.advance('500ms')
  const slow = job.stream()
  expect((await slow.next()).value.chunk).toBe(0)
  const reading = page().follow(job)
  await queue.advance('10s')
  expect(await reading).toEqual(range(10))
  expect((await Array.fromAsync(slow)).map(({ chunk }) => chunk)).toEqual(range(10).slice(1))
})
