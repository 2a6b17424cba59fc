import { expect, test } from 'vitest'
import { DeferError, NonRetryableError } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, finish, wire } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { starter } from './writer.ts'

const queues = useQueues()
const start = starter(queues)

test.each([
  ['throws', () => Promise.reject(new Error('no'))],
  ['is deferred', () => Promise.reject(new DeferError({ after: '1m' }))],
  ['times out', (ctx) => ctx.sleep('1h')],
])("an attempt that %s is withdrawn, a step's and a job's alike", async (_, fail) => {
  for (const isStep of [true, false]) {
    let tries = 0
    async function answer(ctx) {
      ctx.stream.write(`try ${++tries}`)
      await ctx.sleep('5s')
      if (tries === 1) await fail(ctx)
    }
    const { queue, job } = await start(async (_, ctx) => {
      await ctx.step.run('greet', ({ stream }) => stream.write('hello'))
      await (isStep ? ctx.step.run('answer', () => answer(ctx)) : answer(ctx))
    })
    const away = page()
    await queue.advance('2s')
    expect(await away.look(job)).toEqual(['hello', 'try 1'])
    await queue.advance('30s')
    expect(await chunksOf(job)).toEqual(['hello'])
    await queue.runUntilFinished()
    expect(await away.follow(job)).toEqual(['hello', 'try 2'])
    expect(away.rewinds).toEqual([1])
  }
})

test('a crashed attempt is withdrawn', async () => {
  let tries = 0
  const { queue, job } = await start(
    async (_, ctx) => {
      ctx.stream.write('before')
      await ctx.step.run('greet', ({ stream }) => stream.write('hello'))
      await ctx.step.run('answer', async ({ stream }) => {
        stream.write(`try ${++tries}`)
        if (tries === 1) await ctx.sleep('1h')
      })
    },
    { timeout: '2h' },
  )
  const [line, reader] = [wire(queues.backend), page()]
  const working = errorOf(queue.deploy({ redis: line.redis }).work())
  await queue.clock.advance('2s')
  expect(await reader.look(job)).toEqual(['before', 'hello', 'try 1'])
  line.cut()
  await queue.clock.jump('40s')
  await finish(queue, working)
  await queue.runUntilFinished()
  expect(await reader.follow(job)).toEqual(['before', 'hello', 'try 2'])
})

test('the chunks of another step that came in between are sent again', async () => {
  const { queue, job } = await start((_, { step, sleep }) => {
    const write = (name) => async (it) => {
      for (const n of [1, 2]) {
        it.stream.write(`${name}${n}`.padEnd(9000))
        await sleep('2s')
      }
      if (name === 'a' && it.attempt === 1) throw new Error('no')
    }
    return Promise.all([step.run('b', write('b')), step.run('a', write('a'))])
  })
  const reader = page()
  const names = (chunks) => chunks.map((it) => it.trim())
  await queue.advance('3500ms')
  expect(names(await reader.look(job))).toEqual(['b1', 'a1', 'b2', 'a2'])
  await queue.runUntilFinished()
  expect(names(await reader.follow(job))).toEqual(['b1', 'b2', 'a1', 'a2'])
  expect(reader.rewinds).toEqual([1])
})

test('what a job writes outside its steps appears once', async () => {
  const { queue, job } = await start(async (_, { step, stream, attempt }) => {
    stream.write('start')
    await step.sleep('nap', '1h')
    stream.write('awake')
    await step.run('work', () => {})
    stream.write(`end ${attempt}`)
    if (attempt === 1) throw new Error('no')
  })
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['start', 'awake', 'end 2'])
})

test('a replay keeps what saved steps wrote, and takes back what it runs again', async () => {
  let isBroken = true
  const { queue, job } = await start(async (_, { step }) => {
    await step.run('greet', ({ stream }) => stream.write('hello'))
    try {
      await step.run('answer', ({ stream }) => {
        stream.write('answer')
        if (isBroken) throw new NonRetryableError('no')
      })
    } catch (error) {
      await step.run('apologise', ({ stream }) => stream.write('sorry'))
      throw error
    }
  })
  const reader = page()
  await queue.runUntilFinished()
  expect(await reader.follow(job)).toEqual(['hello', 'sorry'])
  isBroken = false
  await queue.deadLetters.replay({ all: true })
  await queue.runUntilFinished()
  expect(await reader.follow(job)).toEqual(['hello', 'answer'])
})

test('each occurrence begins a new stream', async () => {
  let count = 0
  const { queue, job } = await start((_, { stream }) => stream.write(++count), {
    every: '1h',
    automatic: false,
  })
  const reader = page()
  await queue.advance('1m')
  expect(await reader.look(job)).toEqual([1])
  await queue.advance('1h')
  expect(await reader.look(job)).toEqual([2])
  expect(reader.rewinds).toEqual([0])
})

test('a cancellation reaches a streaming job within a second, and keeps what it wrote', async () => {
  let signal
  const { queue, job } = await start(async (_, ctx) => {
    signal = ctx.signal
    ctx.stream.write('so far')
    await ctx.sleep('15s')
  })
  await queue.advance('3s')
  await job.cancel()
  await queue.advance('1s')
  expect(signal.aborted).toBe(true)
  expect(await page().follow(job)).toEqual(['so far'])
})

test('a stream holds 8 MB, and then its writer is told', async () => {
  const { queue, job } = await start((_, { stream }) => {
    for (let n = 0; ; n++) {
      try {
        stream.write('x'.repeat(100_000))
      } catch (error) {
        return [n, error.name]
      }
    }
  })
  await queue.runUntilFinished()
  expect(await job.result()).toEqual([83, 'StreamLimitError'])
  expect(await page().follow(job)).toHaveLength(83)
})
