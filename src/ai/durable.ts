import type { ToolSet } from 'ai'
import { ValidationError } from '../errors.ts'
import { hasAmbientValues } from '../support/ambient.ts'
import { checkFlag, checkOptions, refuse } from '../support/check.ts'
import { StepControls } from '../support/step-controls.ts'
import type { TaskContext } from '../types/context.ts'
import type { StepOptions } from '../types/steps.ts'
import { fault, type Loop } from './loop.ts'
import { durableModel } from './model.ts'
import type { AnyModel, Model } from './sdk.ts'
import { durableTools } from './tools.ts'

/** `retry`, `timeout` and `subrequests` are those of each call of the model. */
export interface DurableOptions<Tools extends ToolSet = ToolSet> extends StepOptions {
  model: AnyModel
  /** Every tool that the model is offered. */
  tools?: Tools
  /** Of the model's steps. Default: `'model'`. */
  name?: string
  /** The tokens that a call must have room for in the task's rate limits. It then spends what it used. */
  cost?: number
  /** Whether it writes to the job's stream. Default: true, except inside a tool. */
  stream?: boolean
}

/** To be spread into the options of `generateText`, `streamText` or an agent. */
export interface Durable<Tools extends ToolSet = ToolSet> {
  model: Model
  tools: Tools
}

const OPTIONS = ['model', 'tools', 'name', 'cost', 'stream', 'retry', 'timeout', 'subrequests']
const MAX_NAME = 100

function checkTools(tools: unknown): void {
  if (typeof tools !== 'object' || tools === null || Array.isArray(tools))
    refuse('tools', 'an object with a tool under each name', tools)
  for (const [name, tool] of Object.entries(tools)) {
    if (typeof tool !== 'object' || tool === null)
      refuse(`tools.${name}`, 'a tool, as tool() makes', tool)
    if (!tool.needsApproval) continue
    const problem = 'would end the job before anyone answers. Call step.waitFor in its execute.'
    throw new ValidationError(`tools.${name}.needsApproval`, problem)
  }
  if (Object.keys(tools).length > 0 && !hasAmbientValues())
    throw new ValidationError('tools', 'need AsyncLocalStorage. Set the nodejs_compat flag.')
}

function check(options: DurableOptions): void {
  checkOptions('options', options, OPTIONS)
  const { model, tools = {}, name = 'model', stream } = options
  if (typeof model?.doStream !== 'function')
    refuse('model', "a language model, such as gateway('openai/gpt-5')", model)
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME)
    refuse('name', `a text of 1 to ${MAX_NAME} characters`, name)
  checkFlag('stream', stream, true)
  checkTools(tools)
}

/**
 * Makes a step of each call of the model and of each call of a tool, so that the AI SDK's loop can run
 * in a task. Call it in the task's function, outside any step.
 *
 * @example
 * const { text } = await generateText({ ...durable(ctx, { model, tools }), prompt })
 */
export function durable<Tools extends ToolSet = Record<never, never>>(
  ctx: TaskContext,
  options: DurableOptions<Tools>,
): Durable<Tools> {
  const controls =
    StepControls.of(ctx?.step) ?? refuse('ctx', "the second argument of a task's run", ctx)
  try {
    check(options)
  } catch (error) {
    // Another attempt would meet the same, and a tool's throw would reach only the model.
    const misuse = fault(`durable: ${(error as Error).message}`)
    controls.fail(misuse)
    throw misuse
  }
  const { model, tools = {}, name = 'model', stream, ...policy } = options
  const loop: Loop = { ctx, controls, tools, stream, requested: [], savedIds: new Set() }
  return { model: durableModel(loop, model, name, policy), tools: durableTools(loop) as Tools }
}
