// Compiled, never run. Each `@ts-expect-error` marks a mistake that must not compile.
import {
  batchTask,
  createQueue,
  type FailureReport,
  message,
  type TaskOptions,
  task,
} from 'tickwork'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'

const approved = message('approved', z.object({ by: z.string(), level: z.int().default(1) }))
const refused = message('refused', z.string())
const unchecked = message<{ n: number }>('unchecked')
const label = task({ name: 'label', run: (args: { n: number }) => String(args.n) })
const bare = task({ name: 'bare', run: async () => true })
const index = batchTask({
  name: 'index',
  args: z.object({ tenant: z.string() }),
  batch: { max: 100, wait: '5s', by: 'tenant' },
  run(items, ctx) {
    expectTypeOf(items).toEqualTypeOf<{ tenant: string }[]>()
    // @ts-expect-error a batch has no steps
    ctx.step
    return items.map(({ tenant }) => tenant.length || new Error('empty'))
  },
})
const silent = batchTask({ name: 'silent', batch: { max: 1, wait: 0 }, run(_: number[]) {} })
const WEEK = { timeout: '7d' } as const

const flow = task({
  name: 'flow',
  async run(_: undefined, { step }) {
    expectTypeOf(await step.run('a', async ({ id }) => [id])).toEqualTypeOf<string[]>()
    expectTypeOf(await step.waitFor('a', approved, WEEK)).toEqualTypeOf<{
      name: 'approved'
      data: { by: string; level: number }
    } | null>()
    const answer = await step.waitFor('a', [approved, refused, 'plain'], WEEK)
    if (answer?.name === 'refused') expectTypeOf(answer.data).toEqualTypeOf<string>()
    if (answer?.name === 'plain') expectTypeOf(answer.data).toBeUnknown()
    expectTypeOf((await step.waitFor('a', unchecked, WEEK))?.data).toEqualTypeOf<
      { n: number } | undefined
    >()
    expectTypeOf(await step.call('a', label, { n: 1 })).toEqualTypeOf<string>()
    expectTypeOf(await step.call('a', index, { tenant: 't' })).toEqualTypeOf<number>()
    expectTypeOf(await step.call('a', silent, 1)).toEqualTypeOf<undefined>()
    expectTypeOf(await step.call('a', 'named')).toBeUnknown()
    const pair = await step.all('a', [{ task: label, args: { n: 1 } }, { task: bare }])
    expectTypeOf(pair).toEqualTypeOf<[string, boolean]>()
    const jobs = [1, 2].map((n) => ({ task: label, args: { n } }))
    expectTypeOf(await step.all('a', jobs)).toEqualTypeOf<string[]>()
    expectTypeOf(await step.all('a', jobs, { settle: true })).toEqualTypeOf<
      PromiseSettledResult<string>[]
    >()

    // @ts-expect-error a wait needs a timeout
    await step.waitFor('a', approved)
    // @ts-expect-error the arguments are missing
    await step.call('a', label)
    // @ts-expect-error a child's key follows from its step
    await step.call('a', bare, undefined, { key: 'mine' })
    // @ts-expect-error n is a number
    await step.all('a', [{ task: label, args: { n: '1' } }])
    // @ts-expect-error n is a number
    await step.add('a', label, { n: '1' })
    return step.run('last', () => new Date())
  },
})

const queue = createQueue({ tasks: [flow, index] })
expectTypeOf(await (await queue.add(flow)).result()).toEqualTypeOf<Date>()
expectTypeOf(await queue.send('k', approved, { by: 'Ada' })).toEqualTypeOf<
  'sent' | 'duplicate' | 'no-job'
>()
await queue.send('k', 'plain')
// @ts-expect-error the payload is missing
await queue.send('k', approved)
// @ts-expect-error by is a string
await queue.send('k', approved, { by: 1 })
// @ts-expect-error an add takes one item
await queue.add(index, [{ tenant: 't' }])

const report = task({ name: 'report', run: (it: FailureReport<{ n: number }>) => it.args.n })
task({ name: 'reported', onFailure: report, run: (args: { n: number }) => args.n })
// @ts-expect-error label does not take a report
task({ name: 'misreported', onFailure: label, run() {} })
// @ts-expect-error the report would have other arguments
task({ name: 'other', onFailure: report, run: (args: { id: string }) => args.id })
// @ts-expect-error so would this one
task({ name: 'checked', args: z.object({ id: z.string() }), onFailure: report, run() {} })
task({ name: 'fitting', args: z.object({ n: z.number() }), onFailure: report, run() {} })
const greedy = task({ name: 'greedy', run: (it: FailureReport & { user: string }) => it.user })
// @ts-expect-error no report has a user
task({ name: 'fed', onFailure: greedy, run() {} })
const general = task({ name: 'general', run: (it: FailureReport) => it.key })
const keyed = task({ name: 'keyed', args: z.object({ key: z.string() }), run() {} })
task({ name: 'any', onFailure: general, run: (args: { n: number }) => args.n })
task({ name: 'partial', onFailure: keyed, run() {} })
createQueue({ defaults: { onFailure: general } })
// @ts-expect-error a default gets the reports of every task
createQueue({ defaults: { onFailure: report } })
// A report has the arguments as they were added.
task({
  name: 'parsed',
  args: z.object({ n: z.number().transform(String) }),
  onFailure: report,
  run() {},
})
task({ name: 'untyped', onFailure: report, run(_: unknown) {} })
declare const shared: TaskOptions<{ n: number }, void>
task({ ...shared, args: z.object({ n: z.number().default(1) }) })
task(Object.assign(shared, { args: z.object({ n: z.number().default(1) }) }))
