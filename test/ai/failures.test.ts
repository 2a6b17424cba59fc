import { generateText, streamText } from 'ai'
import { describe, expect, test } from 'vitest'
import { durable } from '../../src/ai/index.ts'
import { chunksOf } from '../streams/reader.ts'
import { BOTH, httpError, LOOPS, onOrder, scripted, use } from './models.ts'
import { useAgents } from './setup.ts'

const { start } = useAgents()
const fails = (error) => () => Promise.reject(error)
const budget = { max: 100, per: '5m', by: (customer) => customer, cost: () => 0 }

describe.each(BOTH)('%s', (loop) => {
  const run = LOOPS[loop]

  test('a call that fails for good fails the job, and a replay asks only that one again', async () => {
    let isDown = true
    const model = scripted(({ results }) => {
      if (results.length === 0) return ['Looking.', use('find', { order: 'a' })]
      return isDown ? [fails(httpError(500))] : ['Found.']
    })
    const { queue, job } = await start((ctx) =>
      run(durable(ctx, { model, tools: { find: onOrder(() => 1) } })).catch(() => 'swallowed'),
    )
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({
      state: 'failed',
      error: { name: 'AI_APICallError' },
    })
    // The step's three attempts, with no retries of the SDK's on top.
    expect(model.calls).toHaveLength(1 + 3)
    isDown = false
    await queue.deadLetters.replay({ all: true })
    await queue.runUntilFinished()
    expect(await job.result()).toBe('Found.')
    expect(model.calls).toHaveLength(5)
  })

  test('a request that the provider refuses is not sent again', async () => {
    const model = scripted(() => [fails(httpError(401))])
    const { queue, job } = await start((ctx) => run(durable(ctx, { model })))
    await queue.runUntilFinished()
    expect((await job.status()).error.message).toContain('401')
    expect(model.calls).toHaveLength(1)
  })

  test("cancelling aborts the model's request", async () => {
    let signal
    const { queue, job } = await start((ctx) => {
      const model = scripted(({ abortSignal }) => {
        signal = abortSignal
        return ['So far', () => ctx.sleep('15s')]
      })
      return run(durable(ctx, { model }))
    })
    await queue.advance('3s')
    expect(signal.aborted).toBe(false)
    await job.cancel()
    await queue.advance('1s')
    expect(signal.aborted).toBe(true)
  })

  test("tokens are spent from the customer's limit, and the next call waits for room", async () => {
    const model = scripted(({ results }) =>
      results.length < 3 ? [use('find', { order: 'a' })] : ['Done.'],
    )
    const { queue, job, agent } = await start(
      (ctx) => run(durable(ctx, { model, tools: { find: onOrder(() => 1) }, cost: 10 })),
      { rateLimit: budget },
    )
    await queue.advance('1m')
    // Each has used 40 tokens, and not the 10 that it asked for.
    expect(model.calls).toHaveLength(3)
    expect(await job.status()).toMatchObject({ reason: 'rate-limit' })
    await queue.add(agent, 'bob')
    await queue.advance('1m')
    expect(model.calls).toHaveLength(6)
    await queue.runUntilFinished()
    expect(await job.result()).toBe('Done.')
    expect(model.calls).toHaveLength(8)
  })

  test('inside a step, the job fails and the model is not asked', async () => {
    const model = scripted(() => ['Hello.'])
    const { queue, job } = await start((ctx) =>
      ctx.step.run('agent', () => run(durable(ctx, { model })).catch(() => 'swallowed')),
    )
    await queue.runUntilFinished()
    expect((await job.status()).error.message).toContain('inside another step')
    expect(model.calls).toEqual([])
  })

  test.each([
    ['model', 'whose answers are not saved'],
    ['tools', 'was not given to durable'],
  ])('with the %s left out of durable, the job fails and no tool runs', async (which, message) => {
    const refunds = []
    const model = scripted(() => [use('refund', { order: 'a' })])
    const tools = { refund: onOrder(({ order }) => refunds.push(order)) }
    const { queue, job } = await start((ctx) =>
      which === 'model'
        ? run({ ...durable(ctx, { model, tools }), model })
        : run({ ...durable(ctx, { model }), tools }),
    )
    await queue.runUntilFinished()
    const status = await job.status()
    expect(status).toMatchObject({ state: 'failed', attempt: 1 })
    expect(status.error.message).toContain(message)
    expect(refunds).toEqual([])
  })
})

test.each([
  ['has an error part', { type: 'error', error: { message: 'Overloaded' } }],
  ['breaks', fails(new TypeError('terminated'))],
  ['ends early', () => 'hang up'],
])('a stream that %s is tried again, and its tool calls do not run', async (_, fault) => {
  const model = scripted(({ call }) =>
    call === 1 ? ['Wrong', use('refund', { order: 'a' }), fault] : ['Right'],
  )
  const refunds = []
  const tools = { refund: onOrder(({ order }) => refunds.push(order)) }
  const { queue, job } = await start((ctx) => LOOPS.streamText(durable(ctx, { model, tools })))
  await queue.runUntilFinished()
  expect(await job.result()).toBe('Right')
  expect(refunds).toEqual([])
  expect((await chunksOf(job)).flatMap(({ delta = [] }) => delta)).toEqual(['Right'])
})

test('a failure fails the job even when the stream is only consumed', async () => {
  const model = scripted(() => [fails(httpError(400))])
  const { queue, job } = await start((ctx) =>
    streamText({ ...durable(ctx, { model }), prompt: 'Hello' }).consumeStream(),
  )
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state: 'failed' })
})

test.each([
  { 'retry-after': '600' },
  { 'Retry-After-Ms': '600000', 'retry-after': '1' },
  { 'retry-after': 'Mon, 07 Jan 2030 05:10:00 GMT', date: 'Mon, 07 Jan 2030 05:00:00 GMT' },
])('a 429 with %o uses no attempt, and holds back other jobs', async (headers) => {
  const model = scripted(({ call }) => (call === 1 ? [fails(httpError(429, headers))] : ['Hi.']))
  const { queue, job, agent } = await start((ctx) => LOOPS.streamText(durable(ctx, { model })), {
    retry: { attempts: 1 },
  })
  await queue.advance('1s')
  const other = await queue.add(agent)
  await queue.advance('9m')
  expect(await other.status()).toMatchObject({ reason: 'back-off' })
  expect(model.calls).toHaveLength(1)
  await queue.advance('1m')
  expect(await job.status()).toMatchObject({ result: 'Hi.', history: [] })
  expect(await other.result()).toBe('Hi.')
})

test('a 429 that names no time uses attempts', async () => {
  const model = scripted(() => [fails(httpError(429))])
  const { queue, job } = await start((ctx) =>
    LOOPS.generateText(durable(ctx, { model, retry: { attempts: 2 } })),
  )
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state: 'failed' })
  expect(model.calls).toHaveLength(2)
})

test("a response's id is the same on every pass", async () => {
  const model = scripted(() => ['Hi.'])
  const ids = new Set()
  const { queue } = await start(async (ctx) => {
    const options = { ...durable(ctx, { model }), prompt: 'Hello' }
    ids.add((await generateText(options)).finalStep.response.id)
    ids.add((await streamText(options).finalStep).response.id)
    await ctx.step.sleep('nap', '1h')
  })
  await queue.runUntilFinished()
  expect(ids.size).toBe(2)
})

const model = scripted(() => ['Hi.'])

test.each([
  [{ model: 'openai/gpt-5' }, 'model must be a language model, such as gateway('],
  [{ model, tool: {} }, 'options has no option "tool"'],
  [{ model, tools: [] }, 'tools must be an object'],
  [{ model, name: '' }, 'name must be a text'],
  [{ model, tools: { pay: onOrder(() => 1, { needsApproval: true }) } }, 'Call step.waitFor'],
  [{ model, cost: 10 }, 'cost has no limit to spend from'],
  [{ model, timeout: 'soon' }, 'timeout must be'],
])('bad options fail the job at once: %#', async (options, message) => {
  const { queue, job } = await start((ctx) => LOOPS.streamText(durable(ctx, options)))
  await queue.runUntilFinished()
  const status = await job.status()
  expect(status).toMatchObject({ state: 'failed', attempt: 1 })
  expect(status.error.message).toContain(message)
})

test('it needs the context, and not only its step', () => {
  expect(() => durable({}, { model })).toThrow("ctx must be the second argument of a task's run")
})
