// One request to a model, read to its end, and what is saved of it.
import { generateId, simulateStreamingMiddleware } from 'ai'
import type { CallOptions, Generated, Model, Part } from './sdk.ts'

export type Answer = { tokens: number | undefined } & (
  | { kind: 'generate'; result: Generated }
  | { kind: 'stream'; parts: Part[] }
)

/** The SDK would make these up anew on each pass. */
const madeUp = () => ({ id: generateId(), timestamp: new Date() })

function tokensOf({ usage, finishReason }: Pick<Generated, 'usage' | 'finishReason'>) {
  if (finishReason.unified === 'error')
    throw new Error(`The model's answer ended in an error (${finishReason.raw ?? 'no reason'}).`)
  const [input, output] = [usage.inputTokens.total, usage.outputTokens.total]
  return input === undefined && output === undefined ? undefined : (input ?? 0) + (output ?? 0)
}

/** Joins a run of deltas, so that a long answer is saved at about the size of its text. */
function append(parts: Part[], part: Part): void {
  const last = parts.at(-1)
  const isRun = last && 'delta' in last && 'delta' in part && last.type === part.type
  if (isRun && last.id === part.id && !part.providerMetadata) last.delta += part.delta
  else parts.push({ ...part })
}

export async function stream(
  model: Model,
  params: CallOptions,
  onPart: (part: Part) => void,
): Promise<Answer> {
  const parts: Part[] = []
  const { stream } = await model.doStream(params)
  const write = (part: Part) => {
    if (part.type === 'error') throw part.error
    if (part.type === 'raw' || part.type === 'ping') return
    onPart(part)
    append(parts, part)
  }
  await stream.pipeTo(new WritableStream({ write }), { signal: params.abortSignal })
  const finish = parts.find((part) => part.type === 'finish')
  if (!finish) throw new Error("The model's stream ended before its answer did.")
  // What the provider has said of its response comes later, and so prevails.
  parts.splice(parts[0]?.type === 'stream-start' ? 1 : 0, 0, {
    type: 'response-metadata',
    ...madeUp(),
  })
  return { kind: 'stream', parts, tokens: tokensOf(finish) }
}

export async function generate(
  model: Model,
  params: CallOptions,
  onPart: (part: Part) => void,
): Promise<Answer> {
  // The request repeats the whole prompt, and the raw response repeats the content.
  const { request: _, response, ...rest } = await model.doGenerate(params)
  const own = madeUp()
  const { id = own.id, timestamp = own.timestamp, modelId } = response ?? {}
  const result = { ...rest, response: { id, timestamp, modelId } }
  const tokens = tokensOf(result)
  const simulated = await simulateStreamingMiddleware().wrapStream?.({
    doGenerate: async () => result,
    doStream: () => model.doStream(params),
    params,
    model,
  })
  await simulated?.stream.pipeTo(new WritableStream({ write: onPart }))
  return { kind: 'generate', result, tokens }
}
