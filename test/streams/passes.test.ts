// A job with steps runs its function many times. Each chunk must appear once all the same.
import { describe, expect, test } from 'vitest'
import { batchTask, DeferError, NonRetryableError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { echo, finish, range } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { say, starter } from './writer.ts'

const queues = useQueues()
const start = starter(queues)

const once = (error) => {
  let isFirst = true
  return () => {
    if (!isFirst) return
    isFirst = false
    throw error
  }
}
const failsOnce = ({ attempt }) => (attempt === 1 ? Promise.reject(new Error('no')) : undefined)
const costly = { rateLimit: { max: 10, per: '1m', cost: () => 5 } }

/** What a job may do between two chunks of its own. Each entry makes it anew. */
const INTERLUDES = Object.entries({
  'a step': () => (step) => step.run('it', () => {}),
  'a sleep': () => (step) => step.sleep('it', '1h'),
  'a wait that times out': () => (step) => step.waitFor('it', 'go', { timeout: '1h' }),
  'a child': () => (step) => step.call('it', echo, 1),
  'a step that is retried': () => (step) => step.run('it', failsOnce),
  'a step with an undo that is retried': () => (step) => step.run('it', failsOnce, { undo() {} }),
  'a step that is deferred': () => {
    const defer = once(new DeferError({ after: '1h' }))
    return (step) => step.run('it', defer)
  },
  'a failure that it catches': () => (step) =>
    step.run('it', once(new NonRetryableError('no'))).catch(() => {}),
  'a step that waits for room': () => (step) => step.run('it', () => {}, { cost: 8 }),
  'branches that end apart': () => (step) =>
    Promise.all([step.sleep('a', '1h'), step.sleep('b', '2h'), step.run('c', failsOnce)]),
})

describe.each([false, true])('with replaySteps %s', (replaySteps) => {
  test.each(INTERLUDES)("a job's own chunks appear once around %s", async (_, make) => {
    const interlude = make()
    const { queue, job } = await start(
      async (_, { step, stream }) => {
        stream.write('before')
        await interlude(step)
        stream.write('between')
        await interlude(step)
        stream.write('after')
      },
      costly,
      { tasks: [echo], replaySteps },
    )
    await queue.runUntilFinished()
    await job.result()
    expect(await chunksOf(job)).toEqual(['before', 'between', 'after'])
  })

  test('the chunks of parallel steps appear once each, and in their own order', async () => {
    const { queue, job } = await start(
      (_, { step, sleep }) =>
        Promise.all(
          range(4, (n) =>
            step.run(`s${n}`, async ({ stream, attempt }) => {
              for (const part of range(3)) {
                stream.write([n, attempt, part])
                await sleep(700 * (n + 1))
              }
              if (n % 2 === 1 && attempt === 1) throw new Error('no')
            }),
          ),
        ),
      {},
      { replaySteps },
    )
    await queue.runUntilFinished()
    expect((await chunksOf(job)).toSorted(([a], [b]) => a - b)).toEqual(
      range(4).flatMap((n) => range(3, (part) => [n, 1 + (n % 2), part])),
    )
  })

  test('what branches write between their steps appears once', async () => {
    const { queue, job } = await start(
      async (_, { step, stream }) => {
        async function branch(name, nap) {
          for (const n of [1, 2]) {
            await step.sleep(`${name}${n}`, nap)
            stream.write(`${name}${n}`)
          }
        }
        await Promise.all([branch('a', '2h'), branch('b', '3h')])
      },
      {},
      { replaySteps },
    )
    await queue.runUntilFinished()
    expect(await chunksOf(job)).toEqual(['a1', 'b1', 'a2', 'b2'])
  })
})

test('what a job wrote before a sleep is not lost or doubled by a pass that a message wakes', async () => {
  const { queue, job } = await start(async (_, { step, stream }) => {
    await say(step, 'first')
    stream.write('waiting')
    await step.waitFor('go', 'go', { timeout: '1d' })
    stream.write('done')
  })
  await queue.advance('1s')
  await queue.send('k', 'other', null)
  await queue.advance('1s')
  await queue.send('k', 'go', null)
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['first', 'waiting', 'done'])
})

test.fails("a job's own chunk is kept once when the job fails while a parallel step is saved", async () => {
  const { queue, job } = await start(async (_, { step, stream, sleep, attempt }) => {
    await say(step, 'first')
    const slow = step.run('slow', () => sleep('4s'))
    await sleep('2s')
    stream.write('meanwhile')
    await slow
    stream.write(`end ${attempt}`)
    if (attempt === 1) throw new Error('no')
  })
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['first', 'meanwhile', 'end 2'])
})

describe('a worker that runs out of', () => {
  const talk = async (_, { step, stream, sleep }) => {
    for (const n of range(8)) {
      stream.write(`own ${n}`)
      await step.run('say', async (it) => {
        it.stream.write(n)
        await sleep('3s')
      })
    }
  }

  test.each([
    ['time', { budget: '12s' }],
    ['subrequests', { subrequests: 12 }],
  ])('%s yields, and the next goes on with the stream', async (_, limits) => {
    const { queue, job } = await start(talk, { timeout: '5s' })
    const reader = page()
    let workers = 0
    for (; (await job.status()).state !== 'completed' && workers < 20; workers++) {
      await finish(queue, queue.work(limits))
      await reader.look(job)
    }
    expect(workers).toBeGreaterThan(1)
    expect(reader.chunks).toEqual(range(8).flatMap((n) => [`own ${n}`, n]))
    expect(reader.rewinds).toEqual([])
  })
})

test.each([
  ['is told to stop', (stop) => stop.abort(), undefined],
  ['is refused a subrequest', () => {}, new Error('Too many subrequests.')],
])('a step whose worker %s is withdrawn before it runs again', async (_, upset, thrown) => {
  let tries = 0
  const { queue, job } = await start(async (_, { step, sleep }) => {
    await say(step, 'first')
    await step.run('answer', async ({ stream }) => {
      stream.write(`try ${++tries}`)
      if (tries > 1) return
      await sleep(thrown ? '3s' : '19s')
      throw thrown ?? new Error('no')
    })
  })
  const stop = new AbortController()
  const working = queue.work({ signal: stop.signal, subrequests: 50 })
  await queue.clock.advance('2s')
  upset(stop)
  await finish(queue, working)
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['first', 'try 2'])
})

test('a step that is under way when its job fails is shown once', async () => {
  let tries = 0
  const { queue, job } = await start(async (_, { step, sleep, attempt }) => {
    const answer = step.run('answer', async ({ stream }) => {
      stream.write(`begun ${++tries}`)
      await sleep('5s')
      stream.write(`ended ${tries}`)
    })
    await Promise.all([answer, sleep('2s').then(() => failsOnce({ attempt }))])
  })
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual([`begun ${tries}`, `ended ${tries}`])
})

test("a step's retry in the same pass has the room that its failed attempt took", async () => {
  const { queue, job } = await start(
    (_, { step }) =>
      step.run('long', ({ stream, attempt }) => {
        for (const _ of range(5)) stream.write(`${attempt}`.padEnd(1_000_000))
        return failsOnce({ attempt })
      }),
    { retry: { delay: 0 } },
  )
  await queue.runUntilFinished()
  expect((await chunksOf(job)).map(Number)).toEqual([2, 2, 2, 2, 2])
})

test('the 8 MB count what earlier passes wrote, and the error is not retried', async () => {
  const { queue, job } = await start(async (_, { step }) => {
    for (const _ of range(9)) {
      await step.run('part', ({ stream }) => stream.write('é'.repeat(500_000)))
      await step.sleep('nap', '1h')
    }
  })
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({
    state: 'failed',
    attempt: 1,
    error: { message: expect.stringMatching(/stream past 8 MB/) },
  })
  expect(await chunksOf(job)).toHaveLength(8)
})

test('a chunk that is written after its step has ended is dropped with one warning', async () => {
  const { queue, job, lines } = await start(async (_, { step, sleep }) => {
    let late
    await step.run('answer', ({ stream }) => {
      late = stream
      stream.write('in time')
    })
    late.write('late')
    late.write('later')
    await sleep('2s')
  })
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['in time'])
  expect(lines.filter(({ level }) => level === 'warn')).toMatchObject([
    { message: expect.stringMatching(/a chunk was dropped/) },
  ])
})

test('a step that has timed out and writes on does not reach the stream of its retry', async () => {
  const { queue, job } = await start(
    (_, { step, sleep }) =>
      step.run(
        'deaf',
        async ({ stream, attempt }) => {
          for (const n of range(attempt === 1 ? 8 : 3)) {
            stream.write([attempt, n])
            await sleep('1s').catch(() => queue.clock.now())
          }
        },
        { timeout: '4s' },
      ),
    { retry: { delay: 0 } },
  )
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(range(3, (n) => [2, n]))
})

test("a child has a stream of its own, and its parent's replay keeps what it had saved", async () => {
  let isBroken = true
  const child = task({
    name: 'child',
    async run(_, { step, key }) {
      keys.push(key)
      await say(step, 'child')
      if (isBroken) throw new NonRetryableError('no')
      await say(step, 'mended')
    },
  })
  const keys = []
  const { queue, job } = await start(
    async (_, { step }) => {
      await say(step, 'parent')
      await step.call('child', child)
    },
    {},
    { tasks: [child] },
  )
  await queue.runUntilFinished()
  isBroken = false
  const { letters } = await queue.deadLetters.list({ task: 'writer' })
  await queue.deadLetters.replay(letters[0].id)
  await queue.runUntilFinished()
  expect(await chunksOf(job)).toEqual(['parent'])
  expect(await chunksOf(queue.job(keys.at(-1)))).toEqual(['child', 'mended'])
})

test('a batch is refused a stream', async () => {
  const run = (_, { stream }) => stream.write('x')
  const items = batchTask({ name: 'items', batch: { max: 2, wait: '1s' }, run })
  const queue = queues.create({ tasks: [items] })
  const job = await queue.add(items)
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({
    state: 'failed',
    attempt: 1,
    error: { message: expect.stringMatching(/A batch has no stream/) },
  })
})
