import { DeferError, JobFailedError, ValidationError } from '../../errors.ts'
import type { Spec } from '../../jobs/submission.ts'
import { failuresOf } from '../../runtime/run/batch.ts'
import { asFault } from '../../runtime/steps/faults.ts'
import { copyJob } from '../../runtime/steps/given.ts'
import { checkCall } from '../../runtime/steps/step.ts'
import { parseTimeout, parseUntil } from '../../runtime/steps/wait-steps.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { errorOutcome, readError } from '../../store/outcome.ts'
import { Ambient } from '../../support/ambient.ts'
import { checkFunction } from '../../support/check.ts'
import { describeError } from '../../support/describe-error.ts'
import { StepControls } from '../../support/step-controls.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { type Definition, isDefinition } from '../../tasks/task.ts'
import type { TaskContext } from '../../types/context.ts'
import type { AddOptions } from '../../types/job.ts'
import type { Step, StepContext, StepKind, StepOptions } from '../../types/steps.ts'
import type { Spending } from './spending.ts'

type RunOptions = Pick<StepOptions, 'cost'> & { undo?: unknown }

/** The context whose `step.run` the current code is in. */
const inStepOf = new Ambient<TaskContext>()

/** What `work` gives or throws, as a queue would hand it on from Redis. */
async function asSaved(key: string, work: () => unknown): Promise<unknown> {
  try {
    return decodeValue('result', encodeValue('result', await work()))
  } catch (error) {
    // A queue would try again later, which a test context cannot.
    if (error instanceof DeferError) throw error
    throw new JobFailedError(key, readError(errorOutcome(describeError(error))))
  }
}

/** No job ends here, so an undo is checked and never run. */
function checkUndo(options?: { undo?: unknown }): void {
  if (options?.undo !== undefined) checkFunction('undo', options.undo)
}

/** Steps that save nothing and never park: each does its work once, and a wait times out at once. */
export function directStep(ctx: TaskContext, spending: Spending): Step {
  let count = 0
  // There is no job to fail, so the caller throws.
  const controls = new StepControls(() => false)
  async function runChild(task: Definition, args: unknown): Promise<unknown> {
    if (!task.batch) return task.run(args, ctx)
    const results = ((await task.run([args], ctx)) as unknown[] | undefined) ?? []
    const [failure] = failuresOf(results)
    if (failure) throw failure.error
    return results[0]
  }
  async function call(spec: Spec): Promise<unknown> {
    const { task, args } = copyJob(spec)
    if (!isDefinition(task))
      throw new ValidationError('task', 'must be the task itself, for a test context to run it.')
    const input = await validateArguments(task.args, args)
    return asSaved(`${ctx.key}/${count++}`, () => runChild(task, input))
  }
  const define =
    <Rest extends unknown[]>(kind: StepKind, work: (name: string, ...rest: Rest) => unknown) =>
    async (name: string, ...rest: Rest) => {
      if (controls.scope?.diverts?.()) return new Promise(() => {})
      checkCall(kind, name, inStepOf.value === ctx)
      try {
        return await work(name, ...rest)
      } catch (error) {
        throw asFault({ name }, error)
      }
    }
  return controls.attachTo({
    run: define('run', (name, fn: (step: StepContext) => unknown, options?: RunOptions) => {
      checkUndo(options)
      const { spend, within } = spending.forStep(options?.cost)
      const { signal, stream } = ctx
      const step = { id: `${ctx.key}-${count++}-${name}`, attempt: 1, signal, spend, stream }
      return asSaved(ctx.key, () => inStepOf.with(ctx, () => within(() => fn(step))))
    }),
    sleep: define('sleep', (_, until: unknown) => void parseUntil(until)),
    waitFor: define('waitFor', (_, _messages: unknown, options: { timeout?: unknown } = {}) => {
      parseTimeout(options)
      return null
    }),
    call: define('call', (_, task: unknown, args: unknown, options?: { undo?: unknown }) => {
      checkUndo(options)
      return call({ task, args })
    }),
    all: define('all', (_, jobs: Spec[], options?: { settle?: boolean }) =>
      options?.settle ? Promise.allSettled(jobs.map(call)) : Promise.all(jobs.map(call)),
    ),
    add: define('add', async (_, task: string, args: unknown, options?: AddOptions) => {
      const { key, outcome } = await ctx.queue.add(task, args, options)
      return { key, outcome }
    }),
  } as Step)
}
