// What a model and its tools do, as the chunks that `useChat` reads.
import {
  DefaultGeneratedFile,
  type TextStreamPart,
  type ToolSet,
  toUIMessageChunk,
  type UIMessageChunk,
} from 'ai'
import { type Loop, takeRequest } from './loop.ts'
import type { CallOptions, Part, ToolCall } from './sdk.ts'

type Chunks = (UIMessageChunk | undefined)[]
type Call = Omit<ToolCall, 'type' | 'input'> & { input?: unknown }

export type ToolOutcome = { output: unknown } | { error: unknown }

function convert(tools: ToolSet, part: object): UIMessageChunk | undefined {
  return toUIMessageChunk(part as TextStreamPart<ToolSet>, { tools, sendSources: true })
}

function parseInput({ input }: ToolCall): unknown {
  try {
    return JSON.parse(input.trim() || '{}')
  } catch {
    // Some tools take plain text, and the SDK reports what is meant as JSON and is not.
    return input
  }
}

function labelsOf(tools: ToolSet, toolName: string) {
  return { title: tools[toolName]?.title, toolMetadata: tools[toolName]?.metadata }
}

export function chunkOfCall(tools: ToolSet, call: Call): UIMessageChunk | undefined {
  return convert(tools, { ...call, ...labelsOf(tools, call.toolName), type: 'tool-call' })
}

export function chunkOfOutcome(tools: ToolSet, call: Call, outcome: ToolOutcome) {
  const type = 'error' in outcome ? 'tool-error' : 'tool-result'
  // JSON has no `undefined`, and the reader requires an output.
  const given = 'error' in outcome ? outcome : { output: outcome.output ?? null }
  return convert(tools, { ...call, ...given, type })
}

/** For one attempt. `prefix` keeps its ids apart from those of other calls, which providers repeat. */
export function chunksOfPart(tools: ToolSet, prefix: string): (part: Part) => Chunks {
  const begun = new Set<string>()
  function begin(id: string, part: Pick<ToolCall, 'toolName'>) {
    begun.add(id)
    const labels = labelsOf(tools, part.toolName)
    return convert(tools, { ...part, ...labels, type: 'tool-input-start', id })
  }
  return (part) => {
    switch (part.type) {
      case 'text-start':
      case 'text-end':
      case 'reasoning-start':
      case 'reasoning-end':
        return [convert(tools, { ...part, id: prefix + part.id })]
      case 'text-delta':
      case 'reasoning-delta':
        return [convert(tools, { ...part, id: prefix + part.id, text: part.delta })]
      case 'tool-input-start':
        return [begin(part.id, part)]
      case 'tool-call': {
        const { toolCallId, input: inputTextDelta } = part
        const chunks: Chunks = begun.has(toolCallId)
          ? []
          : [begin(toolCallId, part), { type: 'tool-input-delta', toolCallId, inputTextDelta }]
        // A tool that runs here says when its input stands, so a person is only asked about a saved call.
        if (!part.providerExecuted && tools[part.toolName]?.execute) return chunks
        return [...chunks, chunkOfCall(tools, { ...part, input: parseInput(part) })]
      }
      case 'tool-result': {
        const outcome = part.isError ? { error: part.result } : { output: part.result }
        return [chunkOfOutcome(tools, { ...part, providerExecuted: true }, outcome)]
      }
      case 'file':
      case 'reasoning-file': {
        const { type, mediaType, data } = part
        if (data.type === 'url') return [{ type, mediaType, url: `${data.url}` }]
        const file = new DefaultGeneratedFile({ data: data.data, mediaType })
        return [convert(tools, { ...part, file })]
      }
      case 'tool-input-delta':
      case 'source':
      case 'custom':
        return [convert(tools, part)]
      default:
        return []
    }
  }
}

/** The SDK answers some calls itself, such as one with bad input. Only the next prompt shows that. */
export function chunksOfUnrunCalls(loop: Loop, { prompt }: CallOptions): Chunks {
  const results = prompt.flatMap((message) => (message.role === 'tool' ? message.content : []))
  // An earlier turn may have used the same id.
  return results.reverse().flatMap((result): Chunks => {
    if (result.type !== 'tool-result') return []
    const { toolCallId, output } = result
    if (!takeRequest(loop, toolCallId)) return []
    if (output.type === 'execution-denied') return [{ type: 'tool-output-denied', toolCallId }]
    if (output.type !== 'error-text') return []
    return [{ type: 'tool-output-error', toolCallId, errorText: output.value }]
  })
}
