import { ValidationError } from '../../errors.ts'
import type { Spec } from '../../jobs/submission.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { isDefinition } from '../../tasks/task.ts'
import type { TaskContext } from '../../types/context.ts'
import type { AddOptions } from '../../types/job.ts'
import type { Step, StepContext } from '../../types/steps.ts'

/** Steps that save nothing and never park: each does its work once, and a wait times out at once. */
export function directStep(ctx: TaskContext): Step {
  let count = 0
  async function call({ task, args }: Spec): Promise<unknown> {
    if (!isDefinition(task))
      throw new ValidationError('task', 'must be the task itself, for a test context to run it.')
    const input = await validateArguments(task.args, args)
    if (!task.batch) return task.run(input, ctx)
    const [result] = ((await task.run([input], ctx)) as unknown[] | undefined) ?? []
    if (result instanceof Error) throw result
    return result
  }
  return {
    async run(name: string, fn: (step: StepContext) => unknown) {
      const result = await fn({
        id: `${ctx.key}-${count++}-${name}`,
        attempt: 1,
        signal: ctx.signal,
      })
      return decodeValue('result', encodeValue('result', result))
    },
    async sleep() {},
    waitFor: async () => null,
    call: (_: string, task: unknown, args: unknown) => call({ task, args }),
    all: (_: string, jobs: Spec[], options?: { settle?: boolean }) =>
      options?.settle ? Promise.allSettled(jobs.map(call)) : Promise.all(jobs.map(call)),
    async add(_: string, task: string, args: unknown, options?: AddOptions) {
      const { key, outcome } = await ctx.queue.add(task, args, options)
      return { key, outcome }
    },
  } as Step
}
