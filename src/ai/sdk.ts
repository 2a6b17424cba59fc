// The types of a provider's interface, which `ai` uses but does not export.
import type { wrapLanguageModel } from 'ai'

export type Model = ReturnType<typeof wrapLanguageModel>
/** A model of any version of that interface. */
export type AnyModel = Parameters<typeof wrapLanguageModel>[0]['model']
export type CallOptions = Parameters<Model['doGenerate']>[0]
export type Generated = Awaited<ReturnType<Model['doGenerate']>>
export type Streamed = Awaited<ReturnType<Model['doStream']>>
export type Part = Streamed['stream'] extends ReadableStream<infer It> ? It : never
export type ToolCall = Extract<Part, { type: 'tool-call' }>
