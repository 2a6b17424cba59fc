// Whatever befalls the queue in mid-answer, each reader ends with what the saved attempts wrote.
import { describe, expect, test } from 'vitest'
import { product } from '../customers/product.ts'
import { evict, UPSETS, whileFull } from '../customers/upsets.ts'
import { hasRealRedis } from '../support/backend.ts'
import { loadDump, takeDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, eventually, range } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'

const queues = useQueues()

/** Its result is what its stream must hold. Each attempt of a step writes other chunks. */
function answering(options = {}) {
  let tries = 0
  async function run(_, { step, stream, sleep }) {
    const part = (name, failures) =>
      step.run(name, async (it) => {
        const id = ++tries
        const chunks = range(3, (n) => `${name} ${id}.${n}`.padEnd(7000))
        for (const chunk of chunks) {
          it.stream.write(chunk)
          await sleep('2s')
        }
        if (it.attempt <= failures) throw new Error('down')
        return chunks
      })
    stream.write('start')
    const chunks = ['start', ...(await part('a', 0)), ...(await part('b', 1)), 'end']
    stream.write('end')
    return chunks
  }
  return product(queues, { answer: { run, ...options } })
}

const trimmed = (chunks) => chunks.map((it) => it.trim())

async function expectWhole(it, ...readers) {
  await it.queue.runUntilFinished()
  const job = it.queue.job('k')
  const saved = trimmed(await job.result({ timeout: 0 }))
  for (const reader of [...readers, page()]) expect(trimmed(await reader.look(job))).toEqual(saved)
}

/** A job that has run for `seconds`, and a reader that has all that it has sent. */
async function after(seconds, options?) {
  const [it, reader] = [answering(options), page()]
  const job = await it.add('k')
  await it.queue.advance(seconds * 1000)
  expect((await reader.look(job)).length).toBeGreaterThan(1)
  return { it, job, reader }
}

const losing = (pattern) => async (it) => {
  await evict(it, pattern)
  await it.queue.repair()
}

test.each([
  ...UPSETS,
  ["the workers' records are lost, and repaired", losing(/^(w:|workers$)/)],
  ["the tasks' records are lost, and repaired", losing(/^(t:|tasks$|lanes$)/)],
])('while a step is writing, %s', async (_, upset) => {
  const { it, reader } = await after(9)
  await upset(it)
  await expectWhole(it, reader)
})

test('a concurrency limit and a rate limit change nothing', async () => {
  const limits = { concurrency: { max: 1 }, rateLimit: { max: 1, per: '1m' } }
  const { it, reader } = await after(3, limits)
  await it.add('other')
  await expectWhole(it, reader)
})

test.each([
  [3, 5],
  [5, 9],
  [9, 13],
  [23, 30],
])('a failover loses the writes from second %d to %d', async (from, to) => {
  const [it, away, back] = [answering(), page(), page()]
  const job = await it.add('k')
  await it.queue.advance(from * 1000)
  const replica = await takeDump(it.backend)
  await it.queue.advance((to - from) * 1000)
  for (const reader of [away, back]) await reader.look(job)
  await loadDump(it.backend, replica)
  await it.queue.advance('1s')
  await back.look(job)
  await it.queue.advance('2m')
  await expectWhole(it, away, back)
})

describe('when eviction takes', () => {
  test('a page, a reader is told so, and the job ends all the same', async () => {
    const { it, job } = await after(9)
    await evict(it, /^stream:.*:1$/)
    expect((await errorOf(chunksOf(job))).message).toMatch(/stream of job "k" has gone from Redis/)
    await it.queue.runUntilFinished()
    expect((await job.status()).state).toBe('completed')
  })

  test('a page, a later withdrawal does not hide the gap', async () => {
    const { it, job } = await after(5.5)
    await it.queue.advance('6s')
    await evict(it, /^stream:.*:1$/)
    await it.queue.runUntilFinished()
    expect((await errorOf(chunksOf(job))).message).toMatch(/has gone from Redis/)
  })

  test('its record, the job ends all the same, and a reader is told so', async () => {
    const { it, job } = await after(14)
    await evict(it, /^stream:[^:]*$/)
    await it.queue.runUntilFinished()
    expect((await job.status()).state).toBe('completed')
    expect((await errorOf(chunksOf(job))).message).toMatch(/has gone from Redis/)
  })
})

test.skipIf(!hasRealRedis)('a full Redis can still be read, and loses no chunk', async () => {
  const { it, job, reader } = await after(3)
  const stop = new AbortController()
  await whileFull(it, async () => {
    const waiting = page()
    const reading = errorOf(waiting.follow(job, { signal: stop.signal }))
    await eventually(() => expect(waiting.chunks).toEqual(reader.chunks))
    stop.abort()
    expect((await reading).name).toBe('AbortError')
    await it.queue.clock.advance('5s')
  })
  await it.queue.advance('2m')
  await expectWhole(it, reader)
})

test('a reader that waits reads on after its subscription is cut and a read fails', async () => {
  const { it, job, reader } = await after(3)
  const reading = reader.follow(job)
  await eventually(() => expect(it.backend.faults.streams).toBeGreaterThan(0))
  it.backend.faults.dropStreams()
  it.backend.faults.dropReply({
    times: 2,
    when: ({ command }) => command?.at(-3) === 'read_streams',
  })
  await it.queue.advance('1m')
  expect(await reading).toEqual(await job.result())
})

describe('without pub/sub', () => {
  const deaf = useQueues({ pubsub: false })

  test('a reader has each chunk within two seconds', async () => {
    async function run(_, { stream, sleep }) {
      for (const n of range(20)) {
        stream.write(n)
        await sleep('500ms')
      }
    }
    const [it, reader] = [product(deaf, { count: { run } }), page()]
    const reading = reader.follow(await it.add('k'))
    for (const second of range(9)) {
      await it.queue.advance('1s')
      expect(reader.chunks.length).toBeGreaterThanOrEqual(2 * (second - 1))
    }
    await it.queue.advance('5s')
    expect(await reading).toEqual(range(20))
  })
})
