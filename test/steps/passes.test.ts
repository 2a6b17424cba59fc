// What each pass through a job's function sees, and when it parks or yields.
import { describe, expect, test } from 'vitest'
import { DeferError, dependency, JobFailedError, NonRetryableError } from '../../src/index.ts'
import { memoryLogger, range, wire } from '../support/tasks.ts'
import { fail, flowOf, ONCE, resultNow, useFlows } from './flows.ts'

const { queues, start, ended } = useFlows()

describe.each([false, true])('with replaySteps: %s', (replaySteps) => {
  test('a loop runs each body once, logs each line once, and keeps each first deadline', async () => {
    const { lines, logger } = memoryLogger()
    const woke = []
    let hours = 1
    const { queue, job } = await start(
      async (step, ctx) => {
        for (const n of range(3)) {
          ctx.log.info(`round ${n}`)
          await step.sleep('nap', `${hours}h`)
          await step.run('work', () => void woke.push(queue.clock.now().getUTCHours()))
        }
      },
      {},
      { logger, replaySteps },
    )
    await queue.advance('30m')
    hours = 2
    await queue.runUntilFinished()
    expect(woke).toEqual([1, 3, 5])
    const rounds = lines.map((it) => it.message).filter((it) => it.startsWith('round'))
    expect(rounds).toEqual(['round 0', 'round 1', 'round 2'])
    expect(await job.status()).toMatchObject({ state: 'completed', attempt: 1 })
  })

  test('each use of a name has its own result, beside names that look like uses', async () => {
    const odd = ['a#2', '2:a', '2 a', 'a\t\n|%é😀', '__proto__']
    let calls = 0
    const { result } = await ended(
      async (step) => {
        const values = []
        for (const name of [...odd, ...range(100, () => 'a')])
          values.push(await step.run(name, () => calls++))
        await step.sleep('nap', '1h')
        return values
      },
      {},
      { replaySteps },
    )
    expect([result, calls]).toEqual([range(105), 105])
  })

  test('every pass is given the same values and errors', async () => {
    const values = [new Date(5), new Map([[1n, new Set('a')]]), undefined, null, '', 'a\n\tb']
    const passes = []
    await ended(
      async (step) => {
        const seen = []
        for (const value of values) seen.push(await step.run('value', () => value))
        const declined = Object.assign(new RangeError('no'), { code: 'declined' })
        const error = await step.run('bad', () => Promise.reject(declined), ONCE).catch((it) => it)
        expect(error).toBeInstanceOf(JobFailedError)
        passes.push([...seen, error.name, error.message, error.details])
        await step.sleep('nap', '1h')
      },
      {},
      { replaySteps },
    )
    const expected = [...values, 'RangeError', 'no', { code: 'declined' }]
    expect(passes).toEqual(range(2, () => expected))
  })

  test('parallel steps end in the same order on every pass', async () => {
    const orders = []
    const { state } = await ended(
      async (step, ctx) => {
        const order = []
        const after = (s) => step.run(`${s}`, () => ctx.sleep(`${s}s`)).then(() => order.push(s))
        await Promise.all([3, 1, 2].map(after))
        orders.push(order.join())
        await step.sleep('nap', '1h')
      },
      {},
      { replaySteps },
    )
    expect([state, ...orders]).toEqual(['completed', ...range(2, () => '1,2,3')])
  })

  test('steps started together and awaited later are each saved before the job parks', async () => {
    const calls = []
    const { queue, job } = await start(
      async (step, ctx) => {
        const failing = step.run('failing', () => calls.push('failing') && fail(), ONCE)
        const slow = step.run('slow', () => calls.push('slow') && ctx.sleep('5s').then(() => 1))
        await step.sleep('nap', '1h')
        return [await slow, await failing.catch((error) => error.message)]
      },
      {},
      { replaySteps },
    )
    await queue.advance('1m')
    const { reason, steps } = await job.status()
    expect(reason).toBe('sleep')
    expect(Object.fromEntries(steps.map((it) => [it.name, it.state]))).toEqual({
      failing: 'failed',
      slow: 'completed',
      nap: 'waiting',
    })
    await queue.advance('1h')
    expect([await resultNow(job), calls]).toEqual([
      [1, 'down'],
      ['failing', 'slow'],
    ])
  })
})

test('a class instance is refused at once, with its path', async () => {
  class Row {}
  let calls = 0
  const status = await ended((step) => step.run('load', () => ++calls && { rows: [new Row()] }))
  expect([status.state, calls]).toEqual(['failed', 1])
  expect(status.error.message).toContain('rows[0]')
})

test("a step's id is the same on each attempt, and differs between steps, jobs and occurrences", async () => {
  const ids = [[], []]
  const note = ({ id, attempt }) => ids[attempt - 1].push(id) && attempt === 1 && fail()
  const { queue, flow } = await start(async (step) => {
    for (const name of ['a', 'a', 'b']) await step.run(name, note)
  })
  await queue.add(flow, undefined, { key: 'hourly', every: '1h' })
  await queue.advance('90m')
  await queue.add(flow, undefined, { key: 'job' })
  await queue.advance('1m')
  expect(new Set(ids[0]).size).toBe(12)
  expect(ids[1].sort()).toEqual(ids[0].sort())
})

describe('under a sleeping job, a deployment', () => {
  const through =
    (names, ran = []) =>
    async (step) => {
      const values = []
      for (const name of names) values.push(await step.run(name, () => ran.push(name) && name))
      await step.sleep('nap', '1h')
      return values
    }
  async function sleeper() {
    const started = await start(through(['a', 'b', 'c', 'd']))
    await started.queue.advance(0)
    return started
  }

  test.each([
    ['takes another branch', ['x'], ['x']],
    ['adds, renames, removes and swaps', ['new', 'd', 'renamed', 'c'], ['new', 'renamed']],
  ])('%s, and only new names run', async (_, names, fresh) => {
    const { queue, job } = await sleeper()
    const ran = []
    await queue.deploy({ tasks: [flowOf(through(names, ran))] }).advance('1h')
    expect([await resultNow(job), ran]).toEqual([names, fresh])
  })

  test.each([
    ['b', (step) => step.sleep('b', '1s').catch(() => {})],
    ['nap', (step) => step.run('nap', () => 1)],
  ])('that changes the kind of %s fails it, naming the step', async (name, run) => {
    const { queue, job } = await sleeper()
    await queue.deploy({ tasks: [flowOf(run)] }).advance('1h')
    expect(await job.status()).toMatchObject({
      state: 'failed',
      attempt: 1,
      error: { name: 'StepChangedError', message: expect.stringContaining(`"${name}"`) },
    })
  })

  test.each([false, true])('without the task leaves it waiting (fallback: %s)', async (has) => {
    const { queue, job } = await sleeper()
    await queue.deploy({ tasks: [], fallback: has ? () => 'discarded' : undefined }).advance('61m')
    expect(await job.status()).toMatchObject({ reason: 'unknown-task' })
    await queue.advance('5m')
    expect(await resultNow(job)).toEqual(['a', 'b', 'c', 'd'])
  })
})

test.each([false, true])('a step inside a step is an error (after an await: %s)', async (waits) => {
  const { state, error } = await ended((step, ctx) =>
    step.run('outer', async () => {
      if (waits) await ctx.sleep('1s')
      await step.sleep('inner', '1h')
    }),
  )
  expect(state).toBe('failed')
  expect(error.message).toMatch(/"inner".*inside another step/)
})

test('a step that starts while another runs is not taken to be inside it', async () => {
  const { result } = await ended((step, ctx) =>
    Promise.all([
      step.run('slow', () => ctx.sleep('5s').then(() => 1)),
      step.run('quick', () => 1).then((n) => step.run('next', () => n + 1)),
    ]),
  )
  expect(result).toEqual([1, 2])
})

test('neither catch, finally nor middleware sees a sleep as an ending', async () => {
  const seen = []
  const swallow = async (ctx, next) => {
    await next().catch(() => seen.push('swallowed'))
    seen.push(`suspended ${ctx.suspended}`)
    if (ctx.suspended) return 'ignored'
  }
  const { queue, job } = await start(
    async (step) => {
      try {
        await step.sleep('nap', '1h')
      } catch {
        seen.push('catch')
      } finally {
        seen.push('finally')
      }
      return 'woke'
    },
    {},
    { middleware: [swallow] },
  )
  await queue.advance(3_599_999)
  expect(seen).toEqual(['suspended true'])
  expect(await job.status()).toMatchObject({ state: 'scheduled', reason: 'sleep', worker: null })
  await queue.advance(1)
  expect(seen.slice(1)).toEqual(['finally', 'suspended false'])
  expect(await resultNow(job)).toBe('woke')
})

test('a sleep takes a date, and one that has passed ends at once', async () => {
  const { finishedAt } = await ended(async (step) => {
    await step.sleep('past', new Date(0))
    await step.sleep('none', 0)
    await step.sleep('march', new Date('2030-03-01'))
  })
  expect(finishedAt).toEqual(new Date('2030-03-01'))
})

test.each(['inside', 'outside'])(
  'a saved step is not rolled back, with its dependency made %s it',
  async (where) => {
    const committed = []
    const transaction = dependency(() => [], {
      dispose: (rows, failure) => void (failure || committed.push(...rows)),
    })
    const { state } = await ended(async (step, ctx) => {
      const outer = where === 'outside' ? await ctx.use(transaction) : undefined
      await step.run('write', async () => (outer ?? (await ctx.use(transaction))).push('saved'))
      await step.run('fail', async () => (await ctx.use(transaction)) && fail(), ONCE)
    })
    expect([state, committed]).toEqual(['failed', ['saved']])
  },
)

describe('time', () => {
  test('the timeout bounds each step and each stretch, not their sum', async () => {
    const status = await ended(
      async (step, ctx) => {
        for (const _ of range(3)) {
          await ctx.sleep('8s')
          await step.run('slow', () => ctx.sleep('8s'))
        }
        await step.run('slower', () => ctx.sleep('50s'), { timeout: '1m' })
      },
      { timeout: '10s', ...ONCE },
    )
    expect(status).toMatchObject({ state: 'completed', attempt: 1 })
  })

  test('a step that overruns has its signal fired, and is tried again', async () => {
    const signals = []
    const status = await ended((step, ctx) =>
      step.run('hang', ({ signal }) => signals.push(signal) && ctx.sleep('1h'), { timeout: '1s' }),
    )
    expect(status).toMatchObject({ state: 'failed', attempt: 1, error: { name: 'TimeoutError' } })
    expect(signals.map((it) => it.aborted)).toEqual([true, true, true])
  })

  test('a stretch that overruns costs the job an attempt, and no saved step', async () => {
    let calls = 0
    const status = await ended(async (step, ctx) => {
      await step.run('first', () => ++calls)
      if (ctx.attempt === 1) await ctx.sleep('1h')
    })
    expect([status.state, status.attempt, calls]).toEqual(['completed', 2, 1])
  })
})

test.each([
  ['NonRetryableError', () => new NonRetryableError('no'), [1], 'failed'],
  ['DeferError', () => new DeferError({ after: '1h' }), [1, 1], 'completed'],
  ['Error', () => new Error('no'), [1, 2], 'completed'],
])('a step that throws one %s', async (_, make, expected, state) => {
  const attempts = []
  const status = await ended((step) =>
    step.run('once', ({ attempt }) => attempts.push(attempt) > 1 || Promise.reject(make())),
  )
  expect([attempts, status.state, status.attempt]).toEqual([expected, state, 1])
})

describe('with 30 s and 50 subrequests an invocation', () => {
  const LIMITS = { budget: '30s', subrequests: 50 }
  async function fetching(count) {
    const line = wire(queues.backend)
    const fetched = []
    const { queue, job } = await start(
      async (step) => {
        for (const n of range(count))
          await step.run('fetch', () => ++line.requests && fetched.push(n))
      },
      { ...ONCE, redeliveries: 0 },
    )
    const worker = queue.deploy({ redis: line.redis })
    const perInvocation = []
    while (perInvocation.length < 50 && (await job.status()).state !== 'completed') {
      line.requests = 0
      const before = fetched.length
      await worker.work(LIMITS)
      perInvocation.push(fetched.length - before)
      expect(line.requests).toBeLessThanOrEqual(50)
    }
    expect(fetched).toEqual(range(count))
    expect(await job.status()).toMatchObject({ state: 'completed', attempt: 1 })
    return perInvocation
  }

  test('200 fetching steps run once each, as do as many as just fit', async () => {
    const [fit] = await fetching(200)
    for (const count of [fit - 1, fit, fit + 1]) await fetching(count)
  })

  test.each([{ timeout: '5m' }, { subrequests: 60 }])(
    'a step that needs %j is reported, and waits for a larger one',
    async (needs) => {
      const { lines, logger } = memoryLogger()
      const { queue, job } = await start((step) => step.run('big', () => 1, needs), {}, { logger })
      await queue.work(LIMITS)
      expect(await job.status()).toMatchObject({ reason: 'step-too-long', attempt: 1 })
      expect(lines).toContainEqual(expect.objectContaining({ level: 'warn', step: 'big' }))
      await queue.advance('1m')
      expect(await resultNow(job)).toBe(1)
    },
  )

  test('a job yields before a step for which too little time is left', async () => {
    const ran = []
    const { queue, job } = await start(async (step, ctx) => {
      for (const n of range(2)) await step.run('slow', () => ran.push(n) && ctx.sleep('15s'))
    }, ONCE)
    for (const expected of [[0], [0, 1], [0, 1]]) {
      const working = queue.work(LIMITS)
      await queue.clock.advance('15s')
      await working
      expect(ran).toEqual(expected)
    }
    expect(await job.status()).toMatchObject({ state: 'completed', attempt: 1 })
  })
})

test('cancelling a job fires the signal of its step, and starts no other', async () => {
  const signals = []
  const { queue, job } = await start(
    async (step, ctx) => {
      const work = ({ signal }) => signals.push(signal) && ctx.sleep('1m').catch(() => {})
      for (const _ of range(2)) await step.run('work', work)
    },
    { timeout: '2m' },
  )
  await queue.advance('1s')
  await job.cancel()
  await queue.advance('2m')
  expect(signals.map((it) => it.aborted)).toEqual([true])
  expect(await job.status()).toMatchObject({ state: 'cancelled' })
})

test('a step that the task does not await is finished before the job is', async () => {
  const { steps, result } = await ended((step, ctx) => {
    step.run('late', () => ctx.sleep('5s'))
    return 'done'
  })
  expect([result, steps]).toMatchObject(['done', [{ name: 'late', state: 'completed' }]])
})

test('what fails after the last step is logged on each attempt', async () => {
  const { history } = await ended(async (step, ctx) => {
    ctx.log.info('before')
    await step.run('only', () => {})
    ctx.log.info('after')
    fail()
  })
  expect(history.map(({ logs }) => logs.map((it) => it.message))).toEqual([
    ['before', 'after'],
    ['after'],
    ['after'],
  ])
})
