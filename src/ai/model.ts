// Each call of a model as a step. The SDK gets an answer only once it is saved, so no tool runs for an
// attempt that is later taken back.
import { simulateReadableStream, wrapLanguageModel } from 'ai'
import { randomId } from '../support/ids.ts'
import type { StepContext, StepOptions } from '../types/steps.ts'
import { type Answer, generate, stream } from './answer.ts'
import { chunksOfPart, chunksOfUnrunCalls } from './chunks.ts'
import { endRun, fault, isShown, type Loop, runStep, shortId, showIn, withSignal } from './loop.ts'
import { asStepError } from './model-errors.ts'
import type { AnyModel, CallOptions, Model, Part } from './sdk.ts'

/**
 * A later turn is named for the tool call that it follows, so loops side by side keep their own answers.
 * Any other id in the prompt may have been made up in this pass.
 */
function stepName({ savedIds }: Loop, name: string, { prompt }: CallOptions): string {
  const last = prompt
    .flatMap((message) => (message.role === 'tool' ? message.content : []))
    .flatMap((part) => (part.type === 'tool-result' ? part.toolCallId : []))
    .findLast((id) => savedIds.has(id))
  return last === undefined ? name : `${name} after ${shortId(last)}`
}

function checkOffered({ tools }: Loop, params: CallOptions): Error | undefined {
  const stray = params.tools?.find(({ name }) => !Object.hasOwn(tools, name))
  if (!stray) return undefined
  const message = `The tool ${JSON.stringify(stray.name)} was not given to durable, so it would run again on every pass. Use durable(ctx, { model, tools }).`
  return fault(message)
}

export function durableModel(
  loop: Loop,
  model: AnyModel,
  name: string,
  policy: StepOptions,
): Model {
  async function call<Kind extends Answer['kind']>(
    kind: Kind,
    inner: Model,
    params: CallOptions,
  ): Promise<Extract<Answer, { kind: Kind }>> {
    const misuse = checkOffered(loop, params)
    if (misuse) return endRun(loop, misuse)
    const [isOn, ownName] = [isShown(loop), stepName(loop, name, params)]
    const unrun = chunksOfUnrunCalls(loop, params)
    async function attempt(step: StepContext): Promise<Answer> {
      const show = showIn(step, isOn)
      const chunksOf = chunksOfPart(loop.tools, randomId(6))
      const onPart = (part: Part) => chunksOf(part).forEach(show)
      const abortSignal = withSignal(step, params.abortSignal)
      const ask = kind === 'generate' ? generate : stream
      show({ type: 'start-step' })
      unrun.forEach(show)
      const answer = await ask(inner, { ...params, abortSignal }, onPart).catch((error) => {
        throw asStepError(error)
      })
      show({ type: 'finish-step' })
      if (policy.cost !== undefined) step.spend(answer.tokens ?? policy.cost)
      return answer
    }
    const answer = await runStep(loop, ownName, attempt, policy)
    if (answer.kind !== kind) {
      const message = `Step ${JSON.stringify(ownName)} was saved by a call to ${answer.kind}, and is now one to ${kind}. Give durable another name.`
      return endRun(loop, fault(message, 'StepChangedError'))
    }
    for (const part of answer.kind === 'stream' ? answer.parts : answer.result.content) {
      if (part.type !== 'tool-call' || part.providerExecuted) continue
      loop.requested.push(part)
      loop.savedIds.add(part.toolCallId)
    }
    return answer as Extract<Answer, { kind: Kind }>
  }

  return wrapLanguageModel({
    model,
    middleware: {
      wrapGenerate: async ({ model, params }) => (await call('generate', model, params)).result,
      async wrapStream({ model, params }) {
        const { parts } = await call('stream', model, params)
        const delays = { initialDelayInMs: null, chunkDelayInMs: null }
        return { stream: simulateReadableStream({ chunks: parts, ...delays }) }
      },
    },
  })
}
