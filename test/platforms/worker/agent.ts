// A Worker with an agent whose two tool calls each wait for a message.
import { isStepCount, simulateReadableStream, streamText, tool } from 'ai'
import { MockLanguageModelV4 } from 'ai/test'
import * as z from 'zod'
import { chatResponse, durable } from '../../../src/ai/index.ts'
import { createQueue, task } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { env, guarded } from './guard.ts'

let calls = 0

const model = new MockLanguageModelV4({
  async doStream({ prompt }) {
    const results = prompt.find(({ role }) => role === 'tool')?.content
    const delta = `Call ${++calls}: ${results?.map(({ output }) => output.value) ?? 'asking'}.`
    const ids = results ? [] : ['a', 'b']
    const chunks = [
      { type: 'text-start', id: '0' },
      { type: 'text-delta', id: '0', delta },
      { type: 'text-end', id: '0' },
      ...ids.map((toolCallId) => ({ type: 'tool-call', toolName: 'ask', toolCallId, input: '{}' })),
      {
        type: 'finish',
        finishReason: { unified: results ? 'stop' : 'tool-calls' },
        usage: { inputTokens: {}, outputTokens: {} },
      },
    ]
    return { stream: simulateReadableStream({ chunks, chunkDelayInMs: 5 }) }
  },
})

const agent = task({
  name: 'agent',
  run(_, ctx) {
    const ask = tool({
      inputSchema: z.object({}),
      execute: async (_, { toolCallId }) =>
        (await ctx.step.waitFor('answer', toolCallId, { timeout: '1h' })).data,
    })
    const parts = durable(ctx, { model, tools: { ask } })
    return streamText({ ...parts, prompt: 'Hello', stopWhen: isStepCount(5) }).text
  },
})

const queue = createQueue({ tasks: [agent] })
const app = { fetch: (request) => chatResponse(queue, 'chat', { signal: request.signal }) }

export default guarded(cloudflare(queue, { ...JSON.parse(env.OPTIONS), app }))
