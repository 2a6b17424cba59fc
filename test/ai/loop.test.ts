import { setTimeout as pause } from 'node:timers/promises'
import { generateText } from 'ai'
import { describe, expect, test } from 'vitest'
import { durable } from '../../src/ai/index.ts'
import { DeferError, NonRetryableError, task } from '../../src/index.ts'
import { createTestContext } from '../../src/node/testing/index.ts'
import { BOTH, httpError, LOOPS, onOrder, scripted, use } from './models.ts'
import { useAgents } from './setup.ts'

const { start } = useAgents()

/** It calls these tools, and then says what they gave. */
const calling = (...calls) =>
  scripted(({ results }) => (results.length > 0 ? [results.join()] : calls))

const plays = [
  ...['agent.generate', 'agent.stream'].map((loop) => ({ loop, replaySteps: false })),
  ...BOTH.map((loop) => ({ loop, replaySteps: true })),
]

test.each(plays)(
  'the orders that are approved a day later are those refunded: $loop, replaySteps $replaySteps',
  async ({ loop, replaySteps }) => {
    // Asked again, it would name other orders.
    const model = scripted(({ results, call }) => {
      if (results.length === 0) return ['Looking.', use('find', { order: 'any' })]
      if (results.length > 1) return ['Done: ', results.slice(1).join()]
      return ['a', 'b'].map((it) => use('refund', { order: `${it}${call}` }, it))
    })
    const pay = task({ name: 'pay', run: (order) => `paid ${order}` })
    const effects = []
    const { queue, job, warnings } = await start(
      (ctx) => {
        const find = onOrder(() => effects.push('find'))
        const refund = onOrder(async ({ order }, { toolCallId }) => {
          await ctx.step.waitFor('approval', `approve:${toolCallId}`, { timeout: '7d' })
          await ctx.step.run('book', () => effects.push(order))
          return ctx.step.call('pay', pay, order)
        })
        return LOOPS[loop](durable(ctx, { model, tools: { find, refund } }))
      },
      { replaySteps, tasks: [pay] },
    )
    await queue.advance('1d')
    expect(await job.status()).toMatchObject({ state: 'scheduled', reason: 'message' })
    await queue.send('chat', 'approve:b')
    await queue.advance('1m')
    expect(effects).toEqual(['find', 'b2'])
    await queue.send('chat', 'approve:a')
    await queue.runUntilFinished()

    expect(await job.result()).toBe('Done: paid a2,paid b2')
    expect(effects).toEqual(['find', 'b2', 'a2'])
    expect(model.calls).toHaveLength(3)
    expect(warnings()).toEqual([])
    const { steps, history } = await job.status()
    expect(history).toEqual([])
    expect(steps.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['model', 'find call1', 'model after call1', 'refund b/approval']),
    )
  },
)

describe.each(BOTH)('%s', (loop) => {
  const run = LOOPS[loop]

  test('a slow tool without steps runs once, beside one that parks the job', async () => {
    const model = calling(use('slow', { order: 'a' }), use('nap', { order: 'b' }))
    let runs = 0
    const { queue, job } = await start(
      (ctx) => {
        const slow = onOrder(() => pause(50, `run ${++runs}`))
        const nap = onOrder(() => ctx.step.sleep('nap', '1h').then(() => 'awake'))
        return run(durable(ctx, { model, tools: { slow, nap } }))
      },
      { replaySteps: true },
    )
    await queue.runUntilFinished()
    expect(await job.result()).toBe('run 1,awake')
    expect(runs).toBe(1)
  })

  test('loops side by side keep their own answers', async () => {
    const model = scripted(({ prompt, results }) => {
      const order = prompt[0].content[0].text
      const wait = () => pause(order === 'a' ? 40 : 0)
      return [wait, results.length > 0 ? `${order}: ${results}` : use('find', { order })]
    })
    const { queue, job } = await start(
      async (ctx) => {
        const parts = durable(ctx, { model, tools: { find: onOrder(({ order }) => order) } })
        const texts = await Promise.all(['a', 'b'].map((order) => run(parts, order)))
        await ctx.step.sleep('nap', '1h')
        return texts
      },
      { replaySteps: true },
    )
    await queue.runUntilFinished()
    expect(await job.result()).toEqual(['a: a', 'b: b'])
    expect(model.calls).toHaveLength(4)
  })
})

test('a provider may use one id for every tool call', async () => {
  const model = scripted(({ results }) =>
    results.length < 2 ? [use('nap', { order: `${results.length}` }, '0')] : [results.join()],
  )
  const { queue, job } = await start((ctx) => {
    const nap = onOrder(({ order }) => ctx.step.sleep('nap', '1h').then(() => order))
    return LOOPS.streamText(durable(ctx, { model, tools: { nap } }))
  })
  await queue.runUntilFinished()
  expect(await job.result()).toBe('0,1')
  expect(model.calls).toHaveLength(3)
})

test('a tool may run an agent of its own', async () => {
  const [outer, inner] = [calling(use('ask', { order: 'a' })), calling(use('nap', { order: 'b' }))]
  const { queue, job } = await start((ctx) => {
    const nap = onOrder(() => ctx.step.sleep('nap', '1h').then(() => 'awake'))
    const ask = onOrder(() => LOOPS.streamText(durable(ctx, { model: inner, tools: { nap } })))
    return LOOPS.streamText(durable(ctx, { model: outer, tools: { ask } }))
  })
  await queue.runUntilFinished()
  expect(await job.result()).toBe('awake')
  expect([outer.calls.length, inner.calls.length]).toEqual([2, 2])
  const { steps } = await job.status()
  expect(steps.map(({ name }) => name)).toContain('ask call1/nap call1/nap')
})

test("a tool's step is undone when the model's next call fails for good", async () => {
  const model = scripted(({ call }) =>
    call === 1 ? [use('hold', { order: 'a' })] : [() => Promise.reject(httpError(400))],
  )
  const released = []
  const { queue, job } = await start((ctx) => {
    const hold = onOrder(async ({ order }) => {
      await ctx.step.run('hold', () => order, { undo: (held) => released.push(held) })
    })
    return LOOPS.streamText(durable(ctx, { model, tools: { hold } }))
  })
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state: 'failed', undo: 'done' })
  expect(released).toEqual(['a'])
  expect(model.calls).toHaveLength(2)
})

describe.each([
  { kind: 'without steps', before: () => {} },
  { kind: 'with steps', before: (ctx) => ctx.step.run('first', () => {}) },
])('a tool $kind', ({ before }) => {
  async function throwing(errorOf) {
    const model = calling(use('find', { order: 'a' }))
    let runs = 0
    const started = await start((ctx) => {
      const find = onOrder(async () => {
        await before(ctx)
        const error = errorOf(++runs)
        if (error) throw error
        return 'found'
      })
      return LOOPS.streamText(durable(ctx, { model, tools: { find } }))
    })
    return { ...started, model }
  }

  test('tells the model what it throws, and logs that', async () => {
    const { queue, job, warnings } = await throwing(() => new RangeError('No such order.'))
    await queue.runUntilFinished()
    expect(await job.result()).toBe('RangeError: No such order.')
    expect(warnings()).toEqual(['a tool threw, and the model is told'])
  })

  test('fails the job with a NonRetryableError', async () => {
    const { queue, job, model } = await throwing(() => new NonRetryableError('Fraud.'))
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({ state: 'failed', error: { message: 'Fraud.' } })
    expect(model.calls).toHaveLength(1)
  })

  test('waits with a DeferError', async () => {
    const { queue, job, model } = await throwing((n) => n === 1 && new DeferError({ after: '1h' }))
    await queue.advance('59m')
    expect(await job.status()).toMatchObject({ state: 'scheduled', attempt: 1 })
    await queue.advance('2m')
    expect(await job.result()).toBe('found')
    expect(model.calls).toHaveLength(2)
  })
})

test('a prompt that differs on each pass gets the saved answer', async () => {
  const model = scripted(({ call }) => [`Answer ${call}`])
  const { queue, job } = await start(async (ctx) => {
    const made = { toolCallId: crypto.randomUUID(), toolName: 'search' }
    const output = { type: 'text', value: 'Found' }
    const messages = [
      { role: 'user', content: `The time is ${performance.now()}.` },
      { role: 'assistant', content: [{ type: 'tool-call', ...made, input: {} }] },
      { role: 'tool', content: [{ type: 'tool-result', ...made, output }] },
    ]
    const { text } = await generateText({ ...durable(ctx, { model }), messages })
    await ctx.step.sleep('nap', '1m')
    return text
  })
  await queue.runUntilFinished()
  expect(await job.result()).toBe('Answer 1')
})

test.each([true, false])(
  'an output that cannot be stored fails the job, and its tool runs once (stream: %s)',
  async (stream) => {
    const model = calling(use('pay', { order: 'a' }))
    let runs = 0
    const pay = onOrder(() => ({ runs: ++runs, close() {} }))
    const { queue, job } = await start((ctx) =>
      LOOPS.streamText(durable(ctx, { model, tools: { pay }, stream })),
    )
    await queue.runUntilFinished()
    expect((await job.status()).error.message).toContain('output.close')
    expect(runs).toBe(1)
  },
)

test('a tool that yields gives its last value', async () => {
  const model = calling(use('count', { order: 'a' }))
  const { queue, job } = await start((ctx) => {
    const count = onOrder(async function* () {
      yield 'working'
      yield await ctx.step.run('count', () => 'three')
    })
    return LOOPS.generateText(durable(ctx, { model, tools: { count } }))
  })
  await queue.runUntilFinished()
  expect(await job.result()).toBe('three')
})

test('an agent runs on a test context, with no queue', async () => {
  const ctx = createTestContext()
  const model = calling(use('ask', { order: 'a' }))
  const ask = onOrder(async () => `${await ctx.step.waitFor('ok', 'ok', { timeout: '1d' })}`)
  expect(await LOOPS.streamText(durable(ctx, { model, tools: { ask } }))).toBe('null')
})
