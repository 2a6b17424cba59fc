// Each call of a tool as a step. Steps cannot nest, so a tool that turns out to call one is left at that
// point, as a pass is left at a wait, and runs again outside any step.
import type { Tool, ToolSet } from 'ai'
import { DeferError, NonRetryableError, RetryError } from '../errors.ts'
import { describeError } from '../support/describe-error.ts'
import type { StepContext } from '../types/steps.ts'
import { chunkOfCall, chunkOfOutcome, type ToolOutcome } from './chunks.ts'
import {
  endRun,
  fault,
  isShown,
  type Loop,
  runStep,
  shortId,
  showIn,
  takeRequest,
  withSignal,
} from './loop.ts'

type Execute = NonNullable<Tool['execute']>
type Saved = { output: unknown } | { error: { name: string; message: string } }

const MAX_NAME = 128

/** These speak to the queue, and not to the model. */
const steersJob = (error: unknown) =>
  [DeferError, RetryError, NonRetryableError].some((type) => error instanceof type)

const isIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value

async function outcomeOf(execute: () => unknown): Promise<ToolOutcome> {
  try {
    const result = execute()
    if (!isIterable(result)) return { output: await result }
    let output: unknown
    for await (const latest of result) output = latest
    return { output }
  } catch (error) {
    if (steersJob(error)) throw error
    return { error }
  }
}

function unsaved(toolName: string): Error {
  const message = `The tool ${JSON.stringify(toolName)} was called by a model whose answers are not saved, so a later pass could call it with other input. Use the model that durable returned with it.`
  return fault(message)
}

const restore = (saved: Saved): ToolOutcome =>
  'error' in saved ? { error: Object.assign(new Error(), saved.error) } : saved

function durableExecute(loop: Loop, toolName: string, execute: Execute): Execute {
  const { ctx, controls, tools } = loop
  return async (input, options) => {
    const { toolCallId } = options
    const request = takeRequest(loop, toolCallId)
    if (!request) return endRun(loop, unsaved(toolName))
    const name = `${toolName.slice(0, MAX_NAME)} ${shortId(toolCallId)}`
    const isOn = isShown(loop)
    const run = (owner: { signal: AbortSignal }) =>
      outcomeOf(() =>
        execute(input, { ...options, abortSignal: withSignal(owner, options.abortSignal) }),
      )
    const keep = (step: StepContext, outcome: ToolOutcome): Saved => {
      let saved = outcome as Saved
      if ('error' in outcome) {
        const { name, message } = describeError(outcome.error)
        ctx.log.warn('a tool threw, and the model is told', {
          tool: toolName,
          error: outcome.error,
        })
        saved = { error: { name, message } }
      }
      showIn(step, isOn)(chunkOfOutcome(tools, { toolCallId, toolName }, restore(saved)))
      return saved
    }

    let saved = await runStep(loop, name, async (step) => {
      showIn(step, isOn)(chunkOfCall(tools, { ...request, toolName, input }))
      const hasSteps = Promise.withResolvers<undefined>()
      let hasEnded = false
      const diverts = () => {
        hasSteps.resolve(undefined)
        return !hasEnded
      }
      const running = controls.within({ name, diverts }, () => run(step))
      const outcome = await Promise.race([hasSteps.promise, running])
      if (!outcome) return null
      // A tool that has timed out may throw for that reason, and nobody is to be told of it.
      step.signal.throwIfAborted()
      hasEnded = true
      return keep(step, outcome)
    })
    if (!saved) {
      const running = controls.within({ name }, () => run(ctx))
      const outcome = await running.catch((error) => endRun(loop, error))
      saved = await runStep(loop, `${name} result`, (step) => keep(step, outcome))
    }
    const outcome = restore(saved)
    if ('error' in outcome) throw outcome.error
    return outcome.output
  }
}

export function durableTools(loop: Loop): ToolSet {
  const wrap = (name: string, tool: Tool) =>
    tool.execute ? { ...tool, execute: durableExecute(loop, name, tool.execute.bind(tool)) } : tool
  const entries = Object.entries(loop.tools).map(([name, tool]) => [name, wrap(name, tool as Tool)])
  return Object.fromEntries(entries)
}
