// Compiled, never run. Each `@ts-expect-error` marks a path that picks nothing.
import { type AnyTask, batchTask, type Task, type TaskOptions, task } from 'tickwork'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'

const name = 't'
const args = z.object({
  event: z.object({ id: z.string(), at: z.date(), user: z.object({ id: z.int() }).nullish() }),
  lines: z.array(z.object({ sku: z.string() })),
})
type Args = z.infer<typeof args>
const run = (_: Args) => 1
const batch = { max: 1, wait: '1s' } as const

const checked = task({
  name,
  args,
  concurrency: [
    { max: 1, by: 'event.user.id' },
    { max: 1, by: (it) => it.event.id },
  ],
  rateLimit: { max: 1, per: '1s', by: 'lines.0.sku' },
  cooldown: { window: '1s', by: 'event.id' },
  fairBy: 'event',
  logArgs: ['lines.length', 'event.at'],
  run: (it) => it.lines.length,
})
expectTypeOf(checked).toEqualTypeOf<Task<Args, number, Args>>()
task({ name, fairBy: 'event.id', logArgs: { 'event.user.id': 'value', lines: 'length' }, run })
task<Args>({ name, fairBy: 'event.user.id', debounce: { wait: '1s', by: 'lines.0.sku' }, run })
batchTask({ name, args, batch: { ...batch, by: 'event.id' }, fairBy: 'lines.0', run() {} })
expectTypeOf<ReturnType<typeof task>>().toEqualTypeOf<AnyTask>()

// @ts-expect-error
task({ name, args, cooldown: { window: '1s', by: 'event.Id' }, run() {} })
// @ts-expect-error
task({ name, args, concurrency: [{ max: 1, by: 'event.user.Id' }], fairBy: 'event', run() {} })
// @ts-expect-error
task({ name, rateLimit: { max: 1, per: '1s', by: 'lines.sku' }, run })
// @ts-expect-error
task({ name, debounce: { wait: '1s', by: 'lines.0.SKU' }, run })
// @ts-expect-error
task({ name, fairBy: 'event.id.length', run })
// @ts-expect-error
task({ name, fairBy: 'event.at.getTime', run })
// @ts-expect-error
task({ name, fairBy: 'event.', run })
// @ts-expect-error
task({ name, args, fairBy: 'event.user.Id', cooldown: { window: '1s', by: (it) => it.event }, run })
// @ts-expect-error
task({ name, fairBy: (it) => it.event.Id, run: (it: Args) => it, args })
// @ts-expect-error
task({ name, logArgs: ['event.Id'], run })
// @ts-expect-error
task({ name, logArgs: { 'event.Id': 'value' }, run })
// @ts-expect-error
task<Args>({ name, fairBy: 'Event.id', run })
// @ts-expect-error
batchTask({ name, args, batch: { ...batch, by: 'event.Id' }, run() {} })
// @ts-expect-error
batchTask({ name, batch: { ...batch, by: 'event.Id' }, run: (_: Args[]) => {} })

type Json = string | number | null | Json[] | { [name: string]: Json }
interface Tree {
  id: string
  parent?: Tree
}
interface Loose {
  unknown: unknown
  // biome-ignore lint/suspicious/noExplicitAny: arguments may have this type
  any: any
  object: object
  record: Record<string, { id: string }>
  numbered: Record<number, { id: string }>
  map: Map<string, { id: string }>
  union: { a: string } | { b: { c: string } } | string
  pair: [string, { id: string }]
  json: Json
  tree: Tree
}
const loose = (_: Loose) => {}
const paths = [
  'unknown.a.b',
  'any.a.b',
  'object.a.b',
  'record.a.id',
  'numbered.7.id',
  'map.a.id',
  'union.a',
  'union.b.c',
  'pair.1.id',
  'json.a.0.b',
  'tree.parent.parent.parent.parent.parent.parent.id',
] as const
task({ name, logArgs: paths, run: loose })
for (const fairBy of paths) task({ name, fairBy, run: loose })
export const annotated: TaskOptions<Loose, void> = { name, logArgs: paths, run: loose }
task({ name, fairBy: 'a.b', run: (_: unknown) => {} })
task({ name, fairBy: 'a.b', run: (_: Loose['any']) => {} })
task({ name, fairBy: 'a.b', run: (_: Record<string, unknown>) => {} })
task({ name, fairBy: 'b.c', run: (_: Loose['union'] | undefined) => {} })
task({ name, fairBy: '1.id', run: (_: Loose['pair']) => {} })
task({ name, fairBy: 'customer', run() {} })
task({ name, fairBy: 'customer.id', run() {} })

declare const text: string
task({ name, args, fairBy: text, run() {} })
task({ name, args, fairBy: text, cooldown: { window: '1s', by: 'event.id' }, run() {} })
task({ name, fairBy: (it: Args) => it.event.id, logArgs: ['event.id'], run: (it) => it.lines })
const shared = { max: 1, by: 'event.id' } as const
task({ name, args, concurrency: shared, fairBy: 'event.user.id', run() {} })
const limits: Pick<TaskOptions<Args, void>, 'concurrency'> = { concurrency: shared }
task({ name, args, ...limits, fairBy: 'event.user.id', run() {} })
task({ ...limits, name, run })
task(annotated)
export const built: TaskOptions<Args, void> = { name, fairBy: `event.${text}`, run() {} }
task<Args, void>({ name, concurrency: { max: 1, by: `event.${text}` }, run() {} })
task({ name, args, fairBy: `event.${text}`, cooldown: { window: '1s', by: 'event.id' }, run() {} })

export function generic<Event extends { id: string; user: { id: string } }>() {
  const run = (_: { event: Event; team: string }) => {}
  task({ name, fairBy: 'event.id', run })
  task({ name, fairBy: (it) => it.event.id, run })
  task({ name, fairBy: 'team', logArgs: ['event', 'event.id', 'event.user.id'], run })
  task<{ event: Event; team: string }>({
    name,
    fairBy: 'team',
    logArgs: ['event', 'event.id'],
    run,
  })
}

export function wrap<Given>(options: TaskOptions<Given, void>, by: (args: Given) => string) {
  return [task(options), task<Given>({ ...options, fairBy: by }), task({ ...options, fairBy: by })]
}

export function pass<Given>(fairBy: TaskOptions<Given, void>['fairBy'], run: (_: Given) => void) {
  return [task({ name, fairBy, run }), task<Given>({ name, fairBy, run })]
}
