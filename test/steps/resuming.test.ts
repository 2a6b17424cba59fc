// Resuming is not a new start; and what a failure, a replay and a new start keep.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { batch, crash, echo, memoryLogger, range, recorder } from '../support/tasks.ts'
import { fail, flowOf, ONCE, resultNow, useFlows } from './flows.ts'

const { queues, start, dieWorking } = useFlows()
const nap = (step) => step.sleep('nap', '1h').then(() => 'woke')

describe('a job that resumes', () => {
  test.each([
    { rateLimit: { max: 1, per: '1d' } },
    { rateLimit: { max: 1, per: '1d', drop: true } },
    { cooldown: { window: '1d' } },
    { cooldown: { window: '1d', from: 'success' } },
    { expiresIn: '1m' },
  ])('does not meet %j', async (options) => {
    const { queue, job } = await start(nap, options)
    await queue.advance(0)
    await queue.clock.jump('2h')
    await queue.advance(0)
    expect(await resultNow(job)).toBe('woke')
  })

  test('spends nothing of a rate limit', async () => {
    const { queue, flow } = await start(nap, { rateLimit: { max: 2, per: '1d' } })
    await queue.advance('2h')
    expect(await queue.buckets(flow)).toMatchObject([{ used: 1 }])
  })

  test('takes a concurrency slot, of which it held none', async () => {
    const { queue, job, flow } = await start(
      (step, ctx) =>
        ctx.key === 'job' ? step.sleep('nap', '10s').then(() => 'woke') : ctx.sleep('20s'),
      { concurrency: { max: 1 }, timeout: '1m' },
    )
    await queue.add(flow)
    await queue.advance('15s')
    expect(await job.status()).toMatchObject({ reason: 'concurrency' })
    await queue.advance('5s')
    expect(await resultNow(job)).toBe('woke')
  })

  test.each([
    ['strike', 'restore', 'strike'],
    ['pause', 'resume', 'paused'],
  ])('obeys %s', async (stop, go, reason) => {
    const { queue, job } = await start(nap)
    await queue.advance(0)
    await queue[stop]({ task: 'flow' })
    await queue.advance('2h')
    expect(await job.status()).toMatchObject({ reason })
    await queue[go]({ task: 'flow' })
    await queue.advance(0)
    expect(await resultNow(job)).toBe('woke')
  })

  test('keeps its first place in line', async () => {
    const order = []
    const { queue, flow } = await start(async (step, { key }) => {
      if (key === 'job') await nap(step)
      order.push(key)
    })
    await queue.advance('1m')
    await queue.addMany(batch(flow, 3, (n) => ({ key: `later${n}` })))
    await queue.clock.jump('1h')
    await queue.work({ concurrency: 1 })
    expect(order).toEqual(['job', 'later0', 'later1', 'later2'])
  })

  test("goes before its task's backlog, and takes turns with other tasks", async () => {
    const order = []
    const flow = flowOf((step, { args }) => (args < 3 ? nap(step) : undefined))
    const note = (ctx, next) => order.push(ctx.task === 'flow' ? ctx.args : '-') && next()
    const queue = queues.create({ tasks: [flow, echo], middleware: [note] })
    await queue.addMany(batch(flow, 3))
    await queue.advance('1m')
    await queue.addMany([...batch(flow, 6).slice(3), ...batch(echo, 6)])
    await queue.clock.jump('1h')
    order.length = 0
    await queue.work({ concurrency: 1 })
    expect(order.filter((it) => it !== '-')).toEqual(range(6))
    expect(order.join('')).not.toMatch(/\d{3}/)
  })

  test('has its redeliveries back after each saved step', async () => {
    const ran = []
    let allowed = 0
    const { queue, job } = await start(
      async (step, ctx) => {
        for (const n of range(4))
          await step.run('work', () => (n < allowed ? ran.push(n) : ctx.sleep('1h')))
      },
      { redeliveries: 1, timeout: '2h' },
    )
    while (++allowed < 4) await dieWorking(queue)
    await queue.advance('1m')
    expect([(await job.status()).state, ran]).toEqual(['completed', range(4)])
  })
})

describe('no saved step is kept by', () => {
  const counting = (ran) => async (step) => {
    await step.run('first', () => ran.push('first'))
    await nap(step)
    ran.push('last')
  }

  test('replace', async () => {
    const ran = []
    const { queue, flow } = await start(counting(ran))
    await queue.advance('30m')
    await queue.replace(flow, 1, { key: 'job' })
    await queue.advance('59m')
    expect(ran).toEqual(['first', 'first'])
    await queue.advance('1m')
    expect(ran).toEqual(['first', 'first', 'last'])
  })

  test('a replace from inside a step', async () => {
    const { queue, job } = await start((step, ctx) =>
      step.run('only', async () => {
        if (ctx.args === undefined) await ctx.queue.replace('flow', 'new', { key: 'job' })
        return ctx.args
      }),
    )
    await queue.advance('1m')
    expect(await resultNow(job)).toBe('new')
  })

  test.each([{ every: '1d' }, { cron: '0 1 * * *' }])('the next occurrence of %j', async (when) => {
    const ran = []
    const flow = flowOf(counting(ran))
    const queue = queues.create({ tasks: [flow] })
    const job = await queue.add(flow, 1, { key: 'job', ...when })
    await queue.advance('51h')
    expect(ran).toEqual(range(3, () => ['first', 'last']).flat())
    expect(await job.status()).toMatchObject({ state: 'scheduled', steps: [] })
  })

  test('the occurrence after one that failed', async () => {
    let calls = 0
    const flow = flowOf((step) => step.run('a', () => ++calls).then(fail), { every: '1d', ...ONCE })
    await queues.create({ tasks: [flow] }).advance('36h')
    expect(calls).toBe(2)
  })
})

describe('a replay', () => {
  test.each([
    [undefined, ['first', 'caught', 'last', 'last']],
    [{ fresh: true }, ['first', 'caught', 'last', 'first', 'caught', 'last']],
  ])('with %j, long after the job was swept', async (options, expected) => {
    const ran = []
    const { queue, job } = await start(async (step) => {
      await step.run('first', () => ran.push('first'))
      await step.run('caught', () => ran.push('caught') && fail()).catch(() => {})
      return step.run('last', () => (ran.push('last') === 3 ? fail() : 'done'))
    }, ONCE)
    await queue.advance('10d')
    await queue.deadLetters.replay({ all: true }, options)
    await queue.advance(0)
    expect([await resultNow(job), ran]).toEqual(['done', expected])
  })

  test('does again a step whose error the task wrapped', async () => {
    let calls = 0
    const { queue, job } = await start((step) =>
      step
        .run('flaky', () => (++calls === 1 ? fail() : 'done'), ONCE)
        .catch((cause) => Promise.reject(new Error('wrapped', { cause }))),
    )
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({ state: 'failed', attempt: 1 })
    await queue.deadLetters.replay({ all: true })
    await queue.advance(0)
    expect(await resultNow(job)).toBe('done')
  })

  test.each([
    ['together', (parts) => Promise.all(parts)],
    ['last first', async ([a, b, c]) => [await c, await b, await a].reverse()],
  ])('does again every parallel step that failed, awaited %s', async (_, join) => {
    let isBroken = true
    const { queue, job } = await start(
      (step) => join(range(3, (n) => step.run('part', () => (isBroken ? fail() : n)))),
      ONCE,
    )
    await queue.runUntilFinished()
    isBroken = false
    await queue.deadLetters.replay({ all: true })
    await queue.advance(0)
    expect(await resultNow(job)).toEqual(range(3))
    expect((await job.status()).steps.map((it) => it.state)).toEqual(range(3, () => 'completed'))
  })
})

describe('onFailure', () => {
  test('adds one job, after the last attempt only', async () => {
    const { task: report, seen } = recorder()
    const { queue } = await start(() => fail(), { onFailure: report }, { tasks: [report] })
    await queue.runUntilFinished()
    expect(seen).toMatchObject([{ key: 'job', task: 'flow', error: { message: 'down' } }])
  })

  test('is told of crashes', async () => {
    const { task: report, seen } = recorder()
    const options = { onFailure: report, redeliveries: 0, timeout: '2h' }
    const { queue } = await start((_, ctx) => ctx.sleep('1h'), options, { tasks: [report] })
    await dieWorking(queue)
    await queue.advance('1m')
    const [{ reason, error }] = (await queue.deadLetters.list()).letters
    expect(reason).toBe('crashed')
    expect(seen).toMatchObject([{ key: 'job', task: 'flow', error: { message: error.message } }])
  })

  test('is not told of a success, a cancellation or a crash that is redelivered', async () => {
    const { task: report, seen } = recorder()
    const { queue, flow, job } = await start(nap, { onFailure: 'record' }, { tasks: [report] })
    const other = await queue.add(flow)
    await crash(queue, queues.backend, [flow])
    await queue.advance('1m')
    await other.cancel()
    await queue.runUntilFinished()
    expect([await resultNow(job), seen]).toEqual(['woke', []])
  })

  test("of a queue's defaults serves each task without its own, but not itself", async () => {
    const { task: report, seen } = recorder(ONCE, () => fail())
    const own = task({ name: 'own', ...ONCE, onFailure: echo, run: () => fail() })
    const options = { tasks: [report, own], defaults: { onFailure: report } }
    const { queue } = await start(() => fail(), ONCE, options)
    await queue.add(own)
    await queue.runUntilFinished()
    expect(seen).toMatchObject([{ task: 'flow' }])
  })

  test.each([
    ['alert', [{ level: 'warn', onFailure: 'alert', tasks: ['flow'] }]],
    ['echo', []],
  ])('that names %s is warned of if the queue lacks it', (onFailure, expected) => {
    const { lines, logger } = memoryLogger()
    queues.create({ tasks: [flowOf(nap, { onFailure }), echo], logger })
    expect(lines).toMatchObject(expected)
  })

  test.each([7, '', 'flow'])('refuses %j', (onFailure) => {
    expect(() => task({ name: 'flow', onFailure, run: echo.run })).toThrow(/onFailure/)
  })
})
