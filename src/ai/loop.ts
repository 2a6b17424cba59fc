import type { ToolSet, UIMessageChunk } from 'ai'
import { NonRetryableError, ValidationError } from '../errors.ts'
import { fingerprint } from '../support/ids.ts'
import type { StepControls } from '../support/step-controls.ts'
import type { TaskContext } from '../types/context.ts'
import type { StepContext, StepOptions } from '../types/steps.ts'
import type { ToolCall } from './sdk.ts'

export type Show = (chunk: UIMessageChunk | undefined) => void

/** What a model and its tools share for one pass. */
export interface Loop {
  ctx: TaskContext
  controls: StepControls
  tools: ToolSet
  /** Whether it writes to the job's stream. */
  stream: boolean | undefined
  /** The tool calls that saved answers have made, and that no tool has begun. */
  requested: ToolCall[]
  /** The ids of all the tool calls that saved answers have made. They are the same on every pass. */
  savedIds: Set<string>
}

const MAX_ID = 40

/** A misuse, which no further attempt would mend. */
export const fault = (message: string, name = 'ValidationError'): Error =>
  Object.assign(new NonRetryableError(message), { name })

/** A tool call's id as part of a step's name. Some providers put kilobytes in one. */
export const shortId = (id: string): string => (id.length > MAX_ID ? fingerprint(id) : id)

/** Each request is answered once, since a provider may use an id again. */
export function takeRequest({ requested }: Loop, id: string): ToolCall | undefined {
  const at = requested.findIndex(({ toolCallId }) => toolCallId === id)
  return at < 0 ? undefined : requested.splice(at, 1)[0]
}

/** An agent that works inside a tool is not the one that the reader is talking to. */
export const isShown = ({ stream, controls }: Loop): boolean => stream ?? !controls.scope?.name

export function showIn({ stream }: StepContext, isOn: boolean): Show {
  return (chunk) => {
    if (!isOn || !chunk) return
    try {
      stream.write(chunk)
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error
      // Another attempt would pay for the model, or repeat the tool's effect, only to meet the same.
      throw fault(`A ${chunk.type} part cannot be stored: ${error.message}`)
    }
  }
}

/** Ends the run with `error`. The SDK would swallow a throw, so its loop is left where it stands. */
export function endRun({ controls }: Loop, error: unknown): Promise<never> {
  return controls.fail(error) ? new Promise(() => {}) : Promise.reject(error)
}

/** A step of the loop. If it fails for good, so does the job. */
export function runStep<Result>(
  loop: Loop,
  name: string,
  fn: (step: StepContext) => Result,
  options?: StepOptions,
): Promise<Awaited<Result>> {
  const saving = loop.controls.within({}, () => loop.ctx.step.run(name, fn, options))
  return saving.catch((error) => endRun(loop, error))
}

export function withSignal({ signal }: Pick<StepContext, 'signal'>, other?: AbortSignal) {
  return other ? AbortSignal.any([signal, other]) : signal
}
