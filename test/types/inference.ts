// Compiled, never run. Each `@ts-expect-error` marks a mistake that must not compile.
import { createQueue, dependency, task } from 'tickwork'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'

const order = z.object({ customer: z.string(), cents: z.int().default(0) })
const charge = task({
  name: 'charge',
  args: order,
  concurrency: { max: 1, by: 'customer' },
  rateLimit: [{ max: 1, per: '1s', by: (args) => args.customer.toLowerCase() }],
  logArgs: ['cents'],
  async run(args) {
    expectTypeOf(args).toEqualTypeOf<{ customer: string; cents: number }>()
    return { paidAt: new Date() }
  },
})
const measure = task({
  name: 'measure',
  args: z.string().transform((text) => text.length),
  run: (length) => length + 1,
})
const plain = task({ name: 'plain', run: (args: { n: number }) => String(args.n) })
const bare = task({ name: 'bare', run: () => true })
const queue = createQueue({ tasks: [charge, measure, plain, bare], fallback: plain })

const charged = await queue.add(charge, { customer: 'c1' })
expectTypeOf(await charged.result()).toEqualTypeOf<{ paidAt: Date }>()
expectTypeOf((await charged.status())?.result).toEqualTypeOf<{ paidAt: Date } | undefined>()
expectTypeOf(await (await queue.add(measure, 'text')).result()).toEqualTypeOf<number>()
expectTypeOf(await (await queue.add(bare)).result()).toEqualTypeOf<boolean>()
expectTypeOf(await (await queue.add('by-name', { any: 1 })).result()).toBeUnknown()
expectTypeOf(await (await queue.replace(plain, { n: 1 }, { key: 'k' })).result()).toBeString()
expectTypeOf(await queue.job<number>('k').result()).toBeNumber()

const mixed = await queue.addMany([
  { task: plain, args: { n: 1 } },
  { task: measure, args: 'text', delay: '1s' },
  { task: bare },
])
expectTypeOf(await queue.gather(mixed)).toEqualTypeOf<[string, number, boolean]>()
const many = [1, 2].map((n) => ({ task: plain, args: { n } }))
expectTypeOf(await queue.gather(await queue.addMany(many))).toEqualTypeOf<string[]>()
expectTypeOf(await queue.gather(await queue.scatter(many, { over: '1m' }))).toEqualTypeOf<
  string[]
>()
expectTypeOf((await queue.wait([charged])).done).toEqualTypeOf<(typeof charged)[]>()
await queue.dispatch({ invoke: queue.work })

const pool = dependency(async () => ({ size: 1 }), {
  dispose: (it) => expectTypeOf(it.size).toBeNumber(),
})
const size = dependency(async (ctx) => (await ctx.use(pool)).size)
const uses = task({ name: 'uses', run: (_, ctx) => ctx.use(size) })
expectTypeOf(await (await queue.add(uses)).result()).toBeNumber()

// @ts-expect-error
queue.add(charge, { customer: 1 })
// @ts-expect-error
queue.add(charge)
// @ts-expect-error
queue.add(charge, { customer: 'c1', cent: 5 })
// @ts-expect-error
queue.add(measure, 4)
// @ts-expect-error
queue.add(bare, { n: 1 })
// @ts-expect-error
queue.add(bare, undefined, { at: 5 })
// @ts-expect-error
queue.replace(plain, { n: 1 }, {})
// @ts-expect-error
queue.addMany([{ task: bare }, { task: plain, args: 'text' }])
// @ts-expect-error
queue.addMany([{ task: plain }])
// @ts-expect-error
queue.addMany([1].map((n) => ({ task: measure, args: n })))
// @ts-expect-error
task({ name: 't', args: order, concurrency: { max: 1, by: 'client' }, run() {} })
// @ts-expect-error
task({ name: 't', args: order, logArgs: ['client'], run() {} })
// @ts-expect-error
task({ name: 't', args: order, run: (args: { customer: number }) => args })
// @ts-expect-error
dependency((ctx) => ctx.key, { scope: 'invocation' })
