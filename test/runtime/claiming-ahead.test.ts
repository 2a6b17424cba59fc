// A worker behind a deep backlog holds jobs ready for slots that are about to come free.
import { describe, expect, test } from 'vitest'
import { Engine } from '../../src/engine/engine.ts'
import { task } from '../../src/index.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { batch, crash, errorOf, finish, gated, range, wire } from '../support/tasks.ts'

const queues = useQueues()
const SLOTS = 5

/** A worker with all its slots busy, that has timed one run and so knows how many jobs to hold. */
async function busyWorker({ options = {}, backlog = 300, others = [] } = {}) {
  const { runs, task: slow } = gated(options)
  const queue = queues.create({ tasks: [slow, ...others] })
  await queue.addMany(batch(slow, backlog, (n) => ({ key: `k${n}` })))
  const stopping = new AbortController()
  const line = wire(queues.backend)
  const working = queue
    .deploy({ redis: line.redis })
    .work({ concurrency: SLOTS, signal: stopping.signal })
  let ended = 0
  async function endRuns(count = 1) {
    for (const run of runs.slice(ended, ended + count)) run.finish()
    ended += count
    await queue.clock.advance(0)
  }
  await queue.clock.advance(0)
  await endRuns()
  const started = () => runs.map(({ ctx }) => ctx.key)
  return {
    queue,
    runs,
    line,
    working,
    stopping,
    started,
    endRuns,
    /** Claimed and not started, in the order that they would start. */
    held: async () =>
      (await allKeys(queue, { state: 'running' }))
        .filter((key) => !started().includes(key))
        .sort((a, b) => a.slice(1) - b.slice(1)),
    async stop() {
      stopping.abort()
      await queue.clock.advance(0)
      await endRuns(runs.length)
      return working
    },
  }
}

test('a held job starts as a slot comes free, with no reply from Redis', async () => {
  const { held, started, endRuns, line, queue, stop } = await busyWorker()
  const [next] = await held()
  expect(started()).toHaveLength(SLOTS + 1)
  line.cut()
  await endRuns()
  expect(started().slice(SLOTS + 1)).toEqual([next])
  line.mend()
  await queue.clock.advance('500ms')
  await stop()
})

test.each([
  ['a concurrency limit', { options: { concurrency: { max: 100 } } }],
  ['a limit by argument', { options: { concurrency: { max: 100, by: (n) => n % 7 } } }],
  ['a rate limit', { options: { rateLimit: { max: 1000, per: '1s' } } }],
  ['a cooldown', { options: { cooldown: { window: '1s', by: (n) => n } } }],
  ['no redeliveries', { options: { redeliveries: 0 } }],
  ['a shallow backlog', { backlog: 100 }],
])('nothing is held of a task with %s', async (_, given) => {
  const { held, started, endRuns, stop } = await busyWorker(given)
  for (let round = 0; round < 3; round++) {
    expect(await held()).toEqual([])
    await endRuns(2)
  }
  expect(started()).toHaveLength(SLOTS + 7)
  await stop()
})

test.each([
  ['a limit', { concurrency: { max: 100 } }],
  ['no redeliveries', { redeliveries: 0 }],
])('nor of one with %s, beside a task whose jobs are', async (_, options) => {
  const careful = gated({ name: 'careful', ...options })
  const { queue, held, endRuns, stop } = await busyWorker({ others: [careful.task] })
  await queue.addMany(batch(careful.task, 300, (n) => ({ key: `c${n}` })))
  for (let round = 0; round < 30 && careful.runs.length < 2; round++) {
    await endRuns()
    // `held` knows only the other task's runs, so it lists all of this one's that are claimed.
    expect((await held()).filter((key) => key[0] === 'c')).toHaveLength(careful.runs.length)
  }
  expect(careful.runs.length).toBeGreaterThan(0)
  const stopped = stop()
  for (const run of careful.runs) run.finish()
  await stopped
})

test('nor is a job that has been lost, whose next loss must count', async () => {
  const { queue, runs, line, working } = await busyWorker({ options: { timeout: '1h' } })
  const lost = await allKeys(queue, { state: 'running' })
  line.cut()
  await finish(queue, errorOf(working))
  await queue.clock.advance('1m')
  const before = runs.length
  const stopping = new AbortController()
  const next = queue.work({ concurrency: SLOTS, signal: stopping.signal })
  for (const ended of range(lost.length - SLOTS)) {
    await queue.clock.advance(0)
    expect((await queue.snapshot()).counts.running).toBe(SLOTS)
    runs[before + ended].finish()
  }
  await queue.clock.advance(0)
  const again = runs.slice(before)
  expect(again.map(({ ctx }) => ctx.key).sort()).toEqual(lost.sort())
  expect(again.every(({ ctx }) => ctx.redelivered)).toBe(true)
  stopping.abort()
  for (const run of runs) run.finish()
  await finish(queue, next)
})

test.each([
  ['uses no redelivery if it has not begun', 0, 'queued'],
  ['uses one once its worker has said that it began', 40, 'failed'],
])('a held job that is lost %s', async (_, ended, state) => {
  const options = { timeout: '1h', redeliveries: 1 }
  const { queue, held, endRuns, runs, line, working } = await busyWorker({ options })
  for (const _ of range(ended)) await endRuns()
  // Its slots turn out slow, so it hands back what it still holds.
  if (ended) await queue.clock.advance('2s')
  const key = ended ? runs.at(-1).ctx.key : (await held())[0]
  line.cut()
  await finish(queue, errorOf(working))
  await queue.clock.advance('1m')
  await queue.dispatch({ invoke: async () => {} })
  await queue.cancelMany((await allKeys(queue, { state: 'queued' })).filter((it) => it !== key))
  await crash(queue, queues.backend, [{ name: 'gated', redeliveries: 1 }])
  await queue.dispatch({ invoke: async () => {} })
  expect(await queue.get(key)).toMatchObject({ state })
})

describe('a held job goes back unstarted', () => {
  async function expectUntouched(queue, keys) {
    expect(keys.length).toBeGreaterThan(0)
    for (const key of [keys[0], keys.at(-1)])
      expect(await queue.get(key)).toMatchObject({ state: 'queued', attempt: 1 })
  }

  test('when it is cancelled', async () => {
    const { queue, held, started, endRuns, stop } = await busyWorker()
    const key = (await held())[1]
    expect(await queue.cancel(key)).toBe(true)
    for (let n = 0; n < 10; n++) await endRuns()
    await stop()
    expect(started()).not.toContain(key)
    expect(await queue.get(key)).toMatchObject({ state: 'cancelled' })
  })

  test('when it is replaced, and its replacement runs', async () => {
    const { queue, held, runs, endRuns, stop } = await busyWorker()
    const key = (await held())[1]
    await queue.replace('gated', 'new', { key, priority: 1 })
    for (let n = 0; n < 30; n++) await endRuns()
    await stop()
    expect(runs.filter(({ ctx }) => ctx.key === key).map(({ args }) => args)).toEqual(['new'])
  })

  test('when its task is struck', async () => {
    const { queue, held, started, endRuns, working } = await busyWorker()
    const [first, ...rest] = await held()
    await queue.strike({ task: 'gated' })
    // The worker hears of the strike as it reports this run, whose slot it has filled by then.
    await endRuns()
    await endRuns(SLOTS)
    await working
    expect(started().at(-1)).toBe(first)
    await expectUntouched(queue, rest)
    expect((await queue.snapshot()).counts).toMatchObject({
      held: 300 - started().length,
      running: 0,
    })
  })

  test('when a strike drops its task', async () => {
    const { queue, held, started, endRuns, working } = await busyWorker()
    const last = (await held()).at(-1)
    await queue.strike({ task: 'gated', drop: true })
    await endRuns()
    await endRuns(SLOTS)
    await working
    await queue.dispatch()
    expect(started()).not.toContain(last)
    expect(await queue.get(last)).toMatchObject({ state: 'cancelled', reason: 'strike' })
  })

  test('after a second behind slow neighbours, for another worker to start', async () => {
    const { queue, held, stop } = await busyWorker()
    const keys = await held()
    await queue.clock.advance('1s')
    const seen = []
    const quick = task({
      name: 'gated',
      run: (_, ctx) => void seen.push([ctx.key, ctx.redelivered]),
    })
    await queue.deploy({ tasks: [quick] }).work()
    await stop()
    expect(seen[0]).toEqual([keys[0], false])
    expect(seen).toHaveLength(300 - SLOTS - 1)
  })

  test('and is not taken again while it would wait behind slow neighbours', async () => {
    const { queue, held, line, stop } = await busyWorker()
    await queue.clock.advance('1s')
    const { requests } = line
    await queue.clock.advance('8s')
    const later = { held: await held(), requests: line.requests - requests }
    await stop()
    expect(later).toEqual({ held: [], requests: 0 })
  })

  test('when the worker stops', async () => {
    const { queue, held, stop } = await busyWorker()
    const keys = await held()
    expect(await stop()).toMatchObject({ started: SLOTS + 1, completed: SLOTS + 1, more: true })
    await expectUntouched(queue, keys)
    expect((await queue.snapshot()).tasks[0].totals.redelivered).toBe(0)
  })

  test('and counts as no start', async () => {
    const { queue, stop } = await busyWorker()
    const { started } = await stop()
    expect((await queue.snapshot()).tasks[0].totals.started).toBe(started)
  })

  test('when a run ends just after the worker was told to stop', async () => {
    const { queue, runs, stopping, started, stop } = await busyWorker()
    const onRequest = Promise.withResolvers()
    const goOn = Promise.withResolvers()
    queues.backend.faults.use(
      (_, forward) => {
        onRequest.resolve()
        return goOn.promise.then(() => forward())
      },
      { times: 1 },
    )
    runs[1].finish()
    await onRequest.promise
    const before = started()
    stopping.abort()
    runs[2].finish()
    goOn.resolve()
    await queue.clock.advance(0)
    await stop()
    expect(started()).toEqual(before)
  })
})

test('the jobs that a dead worker held all run, once', async () => {
  const { queue, held, line, working } = await busyWorker()
  const keys = await held()
  expect(keys.length).toBeGreaterThan(0)
  line.cut()
  await finish(queue, errorOf(working), '10s')
  await queue.clock.advance('30s')
  const seen = []
  await queue
    .deploy({ tasks: [task({ name: 'gated', run: (_, ctx) => void seen.push(ctx.key) })] })
    .dispatch()
  expect(seen.sort()).toEqual(range(299, (n) => `k${n + 1}`).sort())
})

describe('behind a backlog of 1,000', () => {
  /** The tasks in the order that they started. 20 jobs of `other` are added after 100 starts. */
  async function drain(options, addOptions = {}) {
    const order = []
    let [running, most] = [0, 0]
    async function run(n, ctx) {
      most = Math.max(most, ++running)
      if (order.push(ctx.task) === 100)
        await ctx.queue.addMany(batch('other', 20, () => addOptions))
      await ctx.sleep(10 + (n % 3) * 10)
      running--
    }
    const queue = queues.create({
      tasks: [task({ name: 'bulk', run }), task({ name: 'other', ...options, run })],
    })
    await queue.addMany(batch('bulk', 1000))
    expect(await finish(queue, queue.work({ concurrency: 20 }), '100ms')).toMatchObject({
      completed: 1020,
    })
    expect(most, 'runs at once').toBe(20)
    return order
  }

  test.each([
    ['a concurrency limit', { concurrency: { max: 5 } }],
    ['no redeliveries', { redeliveries: 0 }],
  ])('a task with %s gets its turns', async (_, options) => {
    expect((await drain(options)).lastIndexOf('other')).toBeLessThan(500)
  })

  test.each([
    ['plain', {}],
    ['limited', { concurrency: { max: 100 } }],
  ])('%s jobs of a higher priority wait only for those already held', async (_, options) => {
    // A worker holds at most four jobs for each slot.
    expect((await drain(options, { priority: 1 })).lastIndexOf('other')).toBeLessThan(
      100 + 5 * 20 + 20,
    )
  })
})

describe('behind a backlog of jobs that only compute', () => {
  async function drain(onRun) {
    const line = wire(queues.backend)
    const stopping = new AbortController()
    const ran = []
    const quick = task({
      name: 'quick',
      run(n) {
        ran.push(n)
        onRun?.({ n, requests: line.requests, stopping })
      },
    })
    const queue = queues.create({ tasks: [quick] })
    await queue.addMany(batch(quick, 2000, (n) => ({ args: n })))
    // A worker sizes its claims by its round trips, so they must take time.
    const { clock } = Engine.of(queue)
    const exec = (command) => line.redis.exec(command).finally(() => clock.jumpTo(clock.now() + 2))
    const worker = queue.deploy({ redis: { ...line.redis, exec } })
    const report = await finish(queue, worker.work({ concurrency: 100, signal: stopping.signal }))
    return { queue, ran, report, requests: line.requests }
  }

  test('each runs once and in order, 200 to a request', async () => {
    const { ran, requests } = await drain()
    expect(ran).toEqual(range(2000))
    expect(requests).toBeLessThanOrEqual(14)
  })

  test('the next claim leaves before the first of them starts', async () => {
    const sent = []
    await drain(({ requests }) => sent.push(requests))
    // The first claim has 100, and the second the next 200.
    expect([sent[0], sent[100]]).toEqual([1, 3])
  })

  test('a worker that is stopped gives back all that it has claimed and not started', async () => {
    const { queue, ran, report } = await drain(({ n, stopping }) => n === 700 && stopping.abort())
    expect(ran.length).toBeLessThan(900)
    expect(report.completed).toBe(ran.length)
    const { counts, tasks } = await queue.snapshot()
    expect(counts).toMatchObject({ running: 0, queued: 2000 - ran.length })
    expect(tasks[0].totals.redelivered).toBe(0)
  })
})

test('no job starts after a stop that comes as the overlapped claim leaves', async () => {
  const line = wire(queues.backend)
  const stopping = new AbortController()
  let late = 0
  const quick = task({ name: 'quick', run: () => void (stopping.signal.aborted && late++) })
  const queue = queues.create({ tasks: [quick] })
  await queue.addMany(batch(quick, 1000))
  const { clock } = Engine.of(queue)
  function exec(command) {
    // The third request is the first that leaves ahead of its jobs.
    if (line.requests === 2) stopping.abort()
    return line.redis.exec(command).finally(() => clock.jumpTo(clock.now() + 2))
  }
  const worker = queue.deploy({ redis: { ...line.redis, exec } })
  await finish(queue, worker.work({ concurrency: 100, signal: stopping.signal }))
  expect(stopping.signal.aborted).toBe(true)
  expect(late).toBe(0)
})
