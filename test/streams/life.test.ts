// What becomes of a stream when something is done to its job.
import { describe, expect, test } from 'vitest'
import { NonRetryableError } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, eventually } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { say, starter, streamKeys } from './writer.ts'

const queues = useQueues()
const start = starter(queues)
const keysOf = (queue) => streamKeys(queues.backend, queue)
const LONG = 'long'.padEnd(40_000)

describe('a replay', () => {
  /** Runs `body` until it has failed for good, and has a reader see that. */
  async function broken(body, settings?) {
    let life = 1
    const check = () => (life === 1 ? Promise.reject(new NonRetryableError('no')) : undefined)
    const it = await start((_, ctx) => body(ctx, check, life), {}, settings)
    await it.queue.runUntilFinished()
    const reader = page()
    const before = [...(await reader.follow(it.job))]
    async function replay(options?) {
      life++
      const { letters } = await it.queue.deadLetters.list()
      await it.queue.deadLetters.replay(letters[0].id, options)
      await it.queue.runUntilFinished()
      expect(await reader.follow(it.job)).toEqual(await chunksOf(it.job))
      return reader.chunks
    }
    return { ...it, before, replay }
  }
  const twoSteps = async ({ step }, check, life) => {
    await step.run('first', ({ stream }) => stream.write(`first ${life}`))
    await step.run('second', ({ stream }) => stream.write(`second ${life}`) ?? check())
  }

  test('keeps what saved steps wrote', async () => {
    const { before, replay } = await broken(twoSteps)
    expect(before).toEqual(['first 1'])
    expect(await replay()).toEqual(['first 1', 'second 2'])
  })

  test('that is fresh begins a new stream', async () => {
    const { replay } = await broken(twoSteps)
    expect(await replay({ fresh: true })).toEqual(['first 2', 'second 2'])
  })

  test("has the stream though the job's retention has passed", async () => {
    const { queue, replay } = await broken(twoSteps, { retention: '1m' })
    await queue.advance('5m')
    expect(await replay()).toEqual(['first 1', 'second 2'])
  })

  test('of a job without steps has only the new attempt', async () => {
    const { before, replay } = await broken(
      ({ stream }, check, life) => stream.write(life) ?? check(),
    )
    expect(before).toEqual([])
    expect(await replay()).toEqual([2])
  })

  test('does not repeat what the job wrote before the step that failed', async () => {
    const { replay } = await broken(async ({ step, stream }, check) => {
      stream.write('start')
      await step.run('only', check)
      stream.write('end')
    })
    expect(await replay()).toEqual(['start', 'end'])
  })

  test('does not repeat what the job wrote between a saved step and the one that failed', async () => {
    const { replay } = await broken(async ({ step, stream }, check) => {
      await say(step, 'first')
      stream.write('between')
      await step.run('second', check)
    })
    expect(await replay()).toEqual(['first', 'between'])
  })

  test('takes back what the job wrote in the catch whose steps it forgets', async () => {
    const { replay } = await broken(async ({ step, stream }, check) => {
      try {
        await step.run('answer', ({ stream }) => stream.write('answer') ?? check())
      } catch (error) {
        stream.write('sorry')
        await step.run('report', () => {})
        throw error
      }
    })
    expect(await replay()).toEqual(['answer'])
  })

  test('of a job that was undone begins a new stream, and the undo writes nothing', async () => {
    let undone = 0
    const { before, replay } = await broken(async ({ step, stream }, check, life) => {
      stream.write(`own ${life}`)
      const undo = () => void stream.write(`undo ${++undone}`)
      await step.run('charge', (it) => it.stream.write(`charge ${life}`), { undo })
      await check()
    })
    expect([undone, before]).toEqual([1, ['own 1', 'charge 1']])
    expect(await replay()).toEqual(['own 2', 'charge 2'])
  })
})

describe('a job that is', () => {
  const talk = async (name = 'old', { step, sleep }) => {
    await step.run('first', ({ stream }) => stream.write(`${name} 1`))
    await step.run('second', async ({ stream }) => {
      stream.write(`${name} 2`)
      await sleep('10s')
      stream.write(`${name} 3`)
    })
    await step.sleep('nap', '1h')
    await step.run('third', ({ stream }) => stream.write(`${name} 4`))
  }

  test.each(['3s', '1m', '2h'])('replaced after %s has a new stream', async (after) => {
    const { queue, job } = await start(talk)
    const reader = page()
    await queue.advance(after)
    await reader.look(job)
    await queue.replace('writer', 'new', { key: 'k' })
    await queue.runUntilFinished()
    expect(await reader.follow(job)).toEqual(['new 1', 'new 2', 'new 3', 'new 4'])
    expect(reader.rewinds).toEqual([0])
  })

  test('updated while it sleeps goes on with its stream', async () => {
    const { queue, job } = await start(talk)
    await queue.advance('1m')
    expect(await queue.update('k', { priority: 3 })).toBe(true)
    await queue.runUntilFinished()
    expect(await chunksOf(job)).toEqual(['old 1', 'old 2', 'old 3', 'old 4'])
  })

  test.each([
    ['3s', ['old 1', 'old 2']],
    ['1m', ['old 1', 'old 2', 'old 3']],
  ])('cancelled after %s ends its stream for a reader that waits', async (after, chunks) => {
    const { queue, job } = await start(talk)
    const reader = page()
    await queue.advance(after)
    const reading = reader.follow(job)
    await eventually(() => expect(reader.chunks).toEqual(chunks))
    await job.cancel()
    expect(await reading).toEqual(chunks)
    await queue.advance('2h')
    expect(await chunksOf(job)).toEqual(chunks)
  })

  test('cancelled keeps its stream through its undo', async () => {
    let isUndone = false
    const { queue, job } = await start(async (_, { step }) => {
      await say(step, 'charge', { undo: () => (isUndone = true) })
      await step.sleep('nap', '1h')
    })
    await queue.advance('1s')
    await job.cancel()
    await queue.runUntilFinished()
    expect([isUndone, await chunksOf(job)]).toEqual([true, ['charge']])
  })

  test.each(['3s', '1m', '2h'])('erased after %s leaves nothing of it', async (after) => {
    const { queue, job } = await start(async (name, ctx) => {
      ctx.stream.write(LONG)
      await talk(name, ctx)
    })
    await queue.advance(after)
    expect((await keysOf(queue)).length).toBeGreaterThan(1)
    await queue.erase('k')
    expect(await keysOf(queue)).toEqual([])
    await queue.advance('2h')
    expect(await keysOf(queue)).toEqual([])
    expect((await errorOf(chunksOf(job))).name).toBe('JobNotFoundError')
  })

  test('cleared while it sleeps leaves nothing of it after its retention', async () => {
    const { queue } = await start(talk, {}, { retention: '1m' })
    await queue.advance('1m')
    expect(await queue.clear()).toBe(1)
    await queue.advance('5m')
    await queue.dispatch()
    expect(await keysOf(queue)).toEqual([])
  })
})

describe('retention', () => {
  const brief = async (_, { stream, sleep }) => {
    stream.write(LONG)
    await sleep('2s')
    stream.write('last')
  }

  test('keeps a stream for as long as its job', async () => {
    const { queue, job } = await start(brief, {}, { retention: '1h' })
    await queue.advance('59m')
    await queue.dispatch()
    expect(await chunksOf(job)).toEqual([LONG, 'last'])
    await queue.advance('2m')
    expect((await errorOf(chunksOf(job))).name).toBe('JobNotFoundError')
    await queue.dispatch()
    expect(await keysOf(queue)).toEqual([])
  })

  test('of 0 leaves nothing when nobody reads', async () => {
    const { queue } = await start(brief, {}, { retention: 0 })
    await queue.advance('3s')
    expect(await keysOf(queue)).toEqual([])
  })

  test('of 0 still gives the last chunk to a reader that waits', async () => {
    const { queue, job } = await start(brief, {}, { retention: 0 })
    const reader = page()
    await queue.advance('1s')
    const reading = reader.follow(job)
    await eventually(() => expect(reader.chunks).toHaveLength(1))
    await queue.advance('2s')
    expect(await reading).toEqual([LONG, 'last'])
  })

  test.fails("keeps a failed job's stream though its letter is purged", async () => {
    const { queue, job } = await start(async (_, { step }) => {
      await say(step, 'saved')
      throw new NonRetryableError('no')
    })
    await queue.runUntilFinished()
    await queue.deadLetters.purge({ all: true })
    expect((await job.status()).state).toBe('failed')
    expect(await chunksOf(job)).toEqual(['saved'])
  })
})

describe('each occurrence begins a new stream', () => {
  const HOURLY = { every: '1h', automatic: false }

  /** What one reader has half an hour after each of three occurrences. */
  async function occurrences(body, options = HOURLY) {
    let count = 0
    const { queue, job } = await start(async (_, ctx) => {
      await body(ctx, await ctx.step.run('count', () => ++count))
    }, options)
    const [reader, seen] = [page(), []]
    for (const wait of ['30m', '1h', '1h']) {
      await queue.advance(wait)
      seen.push([...(await reader.look(job))])
    }
    return { seen, rewinds: reader.rewinds, queue }
  }

  test('that may be empty', async () => {
    const { seen, rewinds } = await occurrences(({ stream }, n) => n !== 2 && stream.write(n))
    expect([seen, rewinds]).toEqual([[[1], [], [3]], [0]])
  })

  test('with sleeps in it', async () => {
    const { seen } = await occurrences(async ({ stream, step }, n) => {
      stream.write(n)
      await step.sleep('nap', '1m')
      stream.write(-n)
    })
    expect(seen).toEqual([1, 2, 3].map((n) => [n, -n]))
  })

  test('when it is asked for with ctx.repeat', async () => {
    const { seen, rewinds } = await occurrences(({ stream, repeat }, n) => {
      stream.write(n)
      if (n < 3) repeat.after('1h')
    }, {})
    expect(seen).toEqual([[1], [2], [3]])
    expect(rewinds).toEqual([0, 0])
  })

  test('after one that failed, whose saved chunks stay until then', async () => {
    const { seen } = await occurrences(async ({ step }, n) => {
      await say(step, `saved ${n}`)
      if (n === 2) throw new NonRetryableError('no')
    })
    expect(seen).toEqual([['saved 1'], ['saved 2'], ['saved 3']])
  })

  test('and has its own 8 MB', async () => {
    const { seen } = await occurrences(({ stream }, n) => {
      for (const _ of [1, 2, 3]) stream.write(`${n}`.padEnd(1_000_000))
    })
    expect(seen.at(-1).map(Number)).toEqual([3, 3, 3])
  })
})

test('the first chunk raises the format, and a reader does not', async () => {
  const { queue, job } = await start(async (_, { step }) => {
    await step.sleep('nap', '1h')
    await say(step, 'hello')
  })
  const format = async () =>
    JSON.parse(await queues.backend.client.get(`{${queue.name}}:meta`)).format
  await queue.advance('1m')
  const stop = new AbortController()
  const reading = errorOf(page().follow(job, { signal: stop.signal }))
  await eventually(() => expect(queues.backend.faults.streams).toBe(1))
  await queue.advance('1m')
  stop.abort()
  await reading
  expect(await format()).toBe(2)
  await queue.runUntilFinished()
  expect(await format()).toBe(3)
})
