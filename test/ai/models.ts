// A mock model that follows a script, and the ways in which the SDK can run a loop on it.
import { APICallError, generateText, isStepCount, streamText, ToolLoopAgent, tool } from 'ai'
import { MockLanguageModelV4 } from 'ai/test'
import * as z from 'zod'

const usage = { inputTokens: { total: 30 }, outputTokens: { total: 10 } }

export const use = (toolName, input, toolCallId?) => ({ toolName, input, toolCallId })

/** What tools have told the model, oldest first. */
export const resultsIn = (prompt) =>
  prompt.flatMap((it) => (it.role === 'tool' ? it.content.map(({ output }) => output.value) : []))

/**
 * `script` gives a list of texts, tool calls, raw parts, and functions that are awaited on the way. It is
 * told the results so far, and the number of the call. Every tool call gets a new id, as from a provider.
 */
export function scripted(script) {
  const calls = []
  let ids = 0
  async function* partsOf(items) {
    let [isInText, hasCalls] = [false, false]
    for (const item of items) {
      if (typeof item === 'function') {
        if ((await item()) === 'hang up') return
      } else if (typeof item === 'string') {
        if (!isInText) yield { type: 'text-start', id: '0' }
        isInText = true
        yield { type: 'text-delta', id: '0', delta: item }
      } else if (item.type) yield item
      else {
        hasCalls = true
        const { toolName, toolCallId = `call${++ids}` } = item
        yield { type: 'tool-call', toolName, toolCallId, input: JSON.stringify(item.input) }
      }
    }
    if (isInText) yield { type: 'text-end', id: '0' }
    yield { type: 'finish', usage, finishReason: { unified: hasCalls ? 'tool-calls' : 'stop' } }
  }
  function begin(params) {
    calls.push(params)
    return partsOf(script({ ...params, results: resultsIn(params.prompt), call: calls.length }))
  }
  const model = new MockLanguageModelV4({
    doStream: async (params) => ({ stream: ReadableStream.from(begin(params)) }),
    async doGenerate(params) {
      const parts = await Array.fromAsync(begin(params))
      const text = parts.map(({ delta = '' }) => delta).join('')
      const rest = parts.filter(({ type }) => !/^(text-|finish)/.test(type))
      return { ...parts.at(-1), content: [{ type: 'text', text }, ...rest], warnings: [] }
    },
  })
  return Object.assign(model, { calls })
}

export const httpError = (statusCode, responseHeaders = {}) =>
  new APICallError({
    message: `The provider answered ${statusCode} for the key sk-secret.`,
    url: 'https://model.example',
    requestBodyValues: {},
    statusCode,
    responseHeaders,
  })

export const onOrder = (execute, more = {}) =>
  tool({ inputSchema: z.object({ order: z.string() }), execute, ...more })

const stopWhen = isStepCount(10)

/** Each gives the text of the last answer. */
export const LOOPS = {
  generateText: async (parts, prompt = 'Hello') =>
    (await generateText({ stopWhen, ...parts, prompt })).text,
  streamText: async (parts, prompt = 'Hello') =>
    await streamText({ stopWhen, onError() {}, ...parts, prompt }).text,
  'agent.generate': async (parts, prompt = 'Hello') =>
    (await new ToolLoopAgent(parts).generate({ prompt })).text,
  'agent.stream': async (parts, prompt = 'Hello') =>
    await (await new ToolLoopAgent(parts).stream({ prompt })).text,
}

export const BOTH = ['generateText', 'streamText']
