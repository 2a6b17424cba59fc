import { Chat } from '@ai-sdk/react'
import { convertToModelMessages, DefaultChatTransport } from 'ai'
import { expect, test } from 'vitest'
import { chatResponse, durable } from '../../src/ai/index.ts'
import { eventually } from '../support/tasks.ts'
import { BOTH, httpError, LOOPS, onOrder, scripted, use } from './models.ts'
import { useAgents } from './setup.ts'

const { start, queues } = useAgents()
const fails = (error) => () => Promise.reject(error)

/** What `useChat` has under it, reading the job 'chat'. */
function read(queue, options = {}) {
  const fetch = (_, { signal }) => chatResponse(queue, 'chat', { signal, ...options })
  const chat = new Chat({ transport: new DefaultChatTransport({ fetch }) })
  const describe = (part) =>
    part.text ??
    [part.type, part.state, part.input?.order, part.output, part.errorText]
      .filter(Boolean)
      .join(' ')
  const parts = () => chat.messages.flatMap((message) => message.parts.map(describe))
  const shows = (...expected) => eventually(() => expect(parts()).toEqual(expected))
  return { chat, parts, shows, ended: chat.resumeStream() }
}

test.each(BOTH)(
  '%s: each tool call is shown with its result as soon as it has one',
  async (loop) => {
    const model = scripted(({ results }) =>
      results.length > 0
        ? ['Do', 'ne.']
        : ['Hm.', use('find', { order: 'a' }), use('refund', { order: 'b' })],
    )
    const { queue } = await start(
      (ctx) => {
        const refund = onOrder(() => ctx.step.sleep('nap', '2m').then(() => 'paid'))
        return LOOPS[loop](durable(ctx, { model, tools: { find: onOrder(() => 'tea'), refund } }))
      },
      { replaySteps: true },
    )
    const live = read(queue)
    await queue.advance('1m')
    const first = ['step-start', 'Hm.', 'tool-find output-available a tea']
    await live.shows(...first, 'tool-refund input-available b')
    await queue.runUntilFinished()
    for (const reader of [live, read(queue)]) {
      await reader.ended
      expect(reader.parts()).toEqual([
        ...first,
        ...['tool-refund output-available b paid', 'step-start', 'Done.'],
      ])
      expect(reader.chat.status).toBe('ready')
    }
    const history = await convertToModelMessages(live.chat.messages)
    expect(history.map(({ role }) => role)).toEqual(['assistant', 'tool', 'assistant'])
  },
)

test.each([
  ['text', ['Wro', 'ng'], ['Wrong']],
  ['a tool call', [use('find', { order: 'z' })], ['tool-find input-streaming z']],
  ['nothing', [], []],
])("a failed attempt that wrote %s is taken back, and no saved one's", async (_, wrong, shown) => {
  let calls = 0
  const { queue } = await start((ctx) => {
    const model = scripted(() => {
      if (++calls === 1) return ['Saved.', use('find', { order: 'a' })]
      return calls < 4 ? [...wrong, () => ctx.sleep('5s'), fails(httpError(500))] : ['Right.']
    })
    return LOOPS.streamText(durable(ctx, { model, tools: { find: onOrder(() => 'tea') } }))
  })
  const reader = read(queue)
  const saved = ['step-start', 'Saved.', 'tool-find output-available a tea']
  await queue.advance('3s')
  // The reader shows a step's start only with its first part.
  await reader.shows(...saved, ...(shown.length > 0 ? ['step-start', ...shown] : []))
  await queue.advance('10s')
  await eventually(() => expect(reader.parts().slice(3).join()).toMatch(/^(step-start)?$/))
  await queue.runUntilFinished()
  await reader.ended
  expect(reader.parts()).toEqual([...saved, 'step-start', 'Right.'])
})

test("a tool's failed attempt takes back its own parts, and leaves the model's", async () => {
  const model = scripted(({ results }) =>
    results.length > 0 ? ['Done.'] : ['Saved.', use('find', { order: 'a' })],
  )
  const { queue } = await start((ctx) => {
    const search = async ({ stream, attempt }) => {
      stream.write({ type: `data-try${attempt}`, data: 1 })
      stream.write('for other readers')
      await ctx.sleep('5s')
      if (attempt === 1) throw new Error('no')
    }
    const find = onOrder(() => ctx.step.run('search', search))
    return LOOPS.streamText(durable(ctx, { model, tools: { find } }))
  })
  const reader = read(queue)
  await queue.advance('3s')
  await reader.shows('step-start', 'Saved.', 'tool-find input-available a', 'data-try1')
  await queue.runUntilFinished()
  await reader.ended
  expect(reader.parts()).toEqual([
    ...['step-start', 'Saved.', 'tool-find output-available a', 'data-try2'],
    ...['step-start', 'Done.'],
  ])
})

test('where an earlier step is withdrawn, the connection is cut and a resume is right', async () => {
  let tries = 0
  const { queue } = await start((ctx) => {
    const flaky = scripted(() =>
      ++tries === 1 ? ['Wrong', () => ctx.sleep('5s'), fails(httpError(500))] : ['Right'],
    )
    const ask = (name, model) => LOOPS.streamText(durable(ctx, { model, name }))
    const steady = scripted(() => [() => ctx.sleep('1s'), 'Steady'])
    return Promise.all([ask('flaky', flaky), ask('steady', steady)])
  })
  const reader = read(queue)
  await queue.advance('3s')
  await eventually(() => expect(reader.parts()).toContain('Wrong'))
  await queue.runUntilFinished()
  await reader.ended
  expect(reader.chat.status).toBe('error')
  await reader.chat.resumeStream()
  expect(reader.parts()).toEqual(['step-start', 'Steady', 'step-start', 'Right'])
})

test('reasoning, sources, files, errors of tools and calls for the page are all shown', async () => {
  const inner = scripted(() => ['Private.'])
  const model = scripted(({ results }) =>
    results.length > 0
      ? [use('page', { order: 'c' })]
      : [
          { type: 'reasoning-start', id: 'r' },
          { type: 'reasoning-delta', id: 'r', delta: 'Think.' },
          { type: 'reasoning-end', id: 'r' },
          { type: 'source', sourceType: 'url', id: 's', url: 'https://shop.example' },
          { type: 'file', mediaType: 'image/png', data: { type: 'data', data: Uint8Array.of(1) } },
          ...[use('find', { order: 'a' }), use('find', { order: 7 }), use('ask', { order: 'b' })],
        ],
  )
  const { queue } = await start((ctx) => {
    const find = onOrder(fails(new Error('Not found.')))
    const ask = onOrder(async () => (await LOOPS.streamText(durable(ctx, { model: inner }))).length)
    return LOOPS.streamText(durable(ctx, { model, tools: { find, ask, page: onOrder(undefined) } }))
  })
  await queue.runUntilFinished()
  const reader = read(queue)
  await reader.ended
  expect(reader.parts()).toEqual([
    ...['step-start', 'Think.', 'source-url', 'file', 'tool-find output-error a Error: Not found.'],
    expect.stringMatching(/^tool-find output-error 7 .*Invalid input/),
    ...['tool-ask output-available b 8', 'step-start', 'tool-page input-available c'],
  ])
})

test('a failed job is an error that tells nothing of its cause', async () => {
  const model = scripted(() => ['Wrong', fails(httpError(401))])
  const { queue } = await start((ctx) => LOOPS.streamText(durable(ctx, { model })))
  await queue.runUntilFinished()
  expect(await (await chatResponse(queue, 'chat')).text()).not.toMatch(/sk-secret|401|Wrong/)
  const [plain, own] = [read(queue), read(queue, { errorText: ({ key }) => `Quote ${key}.` })]
  await Promise.all([plain.ended, own.ended])
  expect(plain.chat.error.message).toBe('An error occurred.')
  expect(own.chat.error.message).toBe('Quote chat.')
})

test('a cancelled job ends the response, and keeps its text', async () => {
  const { queue, job } = await start((ctx) =>
    LOOPS.streamText(durable(ctx, { model: scripted(() => ['So far', () => ctx.sleep('15s')]) })),
  )
  const reader = read(queue)
  await queue.advance('3s')
  await job.cancel()
  await queue.advance('1s')
  await reader.ended
  expect(reader.parts()).toEqual(['step-start', 'So far'])
  expect(reader.chat.status).toBe('ready')
})

test('a resume replaces its own message, and the next job under the key has another', async () => {
  const model = scripted(({ call }) => [`Answer ${call}`])
  const { queue, agent } = await start((ctx) => LOOPS.streamText(durable(ctx, { model })))
  await queue.runUntilFinished()
  const reader = read(queue)
  await reader.ended
  await reader.chat.resumeStream()
  await queue.add(agent, 'ada', { key: 'chat' })
  await queue.runUntilFinished()
  await reader.chat.resumeStream()
  expect(reader.parts()).toEqual(['step-start', 'Answer 1', 'step-start', 'Answer 2'])

  const named = read(queue, { messageId: ({ args }) => `to-${args}` })
  await named.ended
  expect(named.chat.messages[0].id).toBe('to-ada')
})

test('a reader that leaves ends its response, and the job goes on', async () => {
  const { queue, job } = await start(({ step }) => step.sleep('nap', '1d'))
  await queue.advance('1s')
  const leaving = new AbortController()
  const body = (await chatResponse(queue, 'chat', { signal: leaving.signal })).text()
  leaving.abort()
  expect(await body).not.toContain('finish')
  expect(await job.status()).toMatchObject({ state: 'scheduled' })
})

test('with no job there is nothing to resume', async () => {
  expect((await chatResponse(queues.create(), 'chat')).status).toBe(204)
})

test.each([
  [[{ key: 'chat' }], "key must be a job's key"],
  [['chat', { messageId: 'a' }], 'messageId must be a function'],
  [['chat', { onError() {} }], 'has no option "onError"'],
])('it refuses %o', async (args, message) => {
  await expect(chatResponse(queues.create(), ...args)).rejects.toThrow(message)
})
