// A model that needs no key. Whatever it is asked, it looks up the orders and refunds the first.
import { generateId, simulateReadableStream } from 'ai'
import { MockLanguageModelV4 } from 'ai/test'

type Prompt = Parameters<MockLanguageModelV4['doStream']>[0]['prompt']

function reply(prompt: Prompt): { text: string; tool?: string; input?: object } {
  const last = prompt.at(-1)
  const result = last?.role === 'tool' ? last.content[0] : undefined
  if (result?.type !== 'tool-result') return { text: 'Let me find your order.', tool: 'orders' }
  if (result.toolName === 'orders') {
    const text = 'You bought a teapot for $24, in order A-17. I can refund it once you approve.'
    return { text, tool: 'refund', input: { order: 'A-17' } }
  }
  const isPaid = 'value' in result.output && result.output.value === 'refunded'
  return { text: isPaid ? 'Done. The $24 is on its way back to you.' : 'I have refunded nothing.' }
}

export function partsFor(prompt: Prompt) {
  const { text, tool, input = {} } = reply(prompt)
  const call = { toolCallId: generateId(), input: JSON.stringify(input) }
  return [
    { type: 'text-start', id: '0' } as const,
    ...text.split(/(?= )/).map((delta) => ({ type: 'text-delta', id: '0', delta }) as const),
    { type: 'text-end', id: '0' } as const,
    ...(tool ? [{ type: 'tool-call', toolName: tool, ...call } as const] : []),
    {
      type: 'finish',
      finishReason: { unified: tool ? 'tool-calls' : 'stop', raw: undefined },
      usage: {
        inputTokens: { total: 200, noCache: 200, cacheRead: 0, cacheWrite: 0 },
        outputTokens: { total: 20, text: 20, reasoning: 0 },
      },
    } as const,
  ]
}

export const mockModel = new MockLanguageModelV4({
  doStream: async ({ prompt }) => ({
    stream: simulateReadableStream({ chunks: partsFor(prompt), chunkDelayInMs: 100 }),
  }),
})
