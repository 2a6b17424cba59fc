// Compiled, never run. Each `@ts-expect-error` marks a mistake that must not compile.
import {
  batchTask,
  createQueue,
  DeferError,
  type EraseReport,
  message,
  type OwnLimit,
  RetryError,
  type Task,
  task,
} from 'tickwork'
import { createTestContext, createTestQueue } from 'tickwork/testing'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'

const name = 't'
const queue = createQueue()
const ofUser = z.object({ user: z.string() })
type User = z.infer<typeof ofUser>
const run = (_: User) => 1
const batch = { max: 1, wait: '1s' } as const

// Messages

const signedUp = message('signed-up', ofUser, { by: 'user' })
const deleted = message('deleted', ofUser, { by: 'user', retention: '7d' })
const paid = message('paid', z.object({ user: z.string(), cents: z.number() }), { by: 'user' })
const invited = message('invited', z.object({ team: z.object({ id: z.int().default(1) }) }), {
  by: 'team.id',
})
const unchecked = message<User>('unchecked', undefined, { by: 'user' })
const ping = message('ping', z.undefined())
message('m', ofUser, { by: (data) => expectTypeOf(data).toEqualTypeOf<User>() })
// @ts-expect-error
message('m', ofUser, { by: 'usr' })
// @ts-expect-error
message('m', z.object({ team: ofUser }), { by: 'team.usr' })
// @ts-expect-error
message<User>('m', undefined, { by: 'usr' })

const drip = task({
  name: 'drip',
  on: signedUp,
  cancelOn: { message: deleted, by: 'user' },
  async run({ user }, { step }) {
    expectTypeOf(user).toEqualTypeOf<string>()
    const payment = await step.waitFor('payment', paid, { match: user, timeout: '7d' })
    // @ts-expect-error
    await step.waitFor('payment', paid, { match: null, timeout: '7d' })
    return payment?.data.cents
  },
})
expectTypeOf(drip).toEqualTypeOf<Task<User, number | undefined, User>>()

task({ name, on: invited, run: (args) => expectTypeOf(args.team.id).toEqualTypeOf<number>() })
task({ name, on: unchecked, run: (args) => expectTypeOf(args).toEqualTypeOf<User>() })
task({ name, on: 'by-name', run: (args) => expectTypeOf(args).toEqualTypeOf<unknown>() })
task({ name, on: 'by-name', run })
task({ name, on: signedUp, run })
task({ name, on: paid, run })
task({ name, on: signedUp, run() {} })
task({
  name,
  on: [signedUp, paid],
  fairBy: 'user',
  run(args) {
    expectTypeOf(args.user).toEqualTypeOf<string>()
    if ('cents' in args) expectTypeOf(args.cents).toEqualTypeOf<number>()
    // @ts-expect-error only one of them has it
    args.cents
  },
})
const withSchema = task({ name, on: [signedUp, paid], args: ofUser, run: (args) => args.user })
expectTypeOf(withSchema).toEqualTypeOf<Task<User, string, User>>()
task({ name, on: 'by-name', args: ofUser, run: (args) => expectTypeOf(args).toEqualTypeOf<User>() })
batchTask({ name, batch, on: signedUp, args: ofUser, run: (items) => items.map((it) => it.user) })
batchTask({ name, batch, on: signedUp, run: (items) => items.map((it) => it.user) })
// @ts-expect-error
task({ name, on: invited, args: ofUser, run() {} })
// @ts-expect-error
task({ name, on: [signedUp, invited], args: ofUser, run() {} })
// @ts-expect-error
task({ name, on: invited, run })
// @ts-expect-error
batchTask({ name, batch, on: invited, args: ofUser, run() {} })
// @ts-expect-error
task({ name, on: signedUp, fairBy: 'usr', run() {} })
// @ts-expect-error
task({ name, on: drip, run() {} })

const cancels = [
  { message: deleted, by: 'user' },
  { message: 'closed', by: (args: User) => args.user },
  { message: ping },
] as const
task({ name, cancelOn: cancels, run })
task({ name, on: signedUp, cancelOn: [{ message: deleted, by: (it) => it.user }], run() {} })
// @ts-expect-error
task({ name, on: signedUp, cancelOn: { message: deleted, by: 'usr' }, run() {} })
// @ts-expect-error
task({ name, args: ofUser, cancelOn: [{ message: deleted, by: 'usr' }], run() {} })
// @ts-expect-error
task({ name, cancelOn: { message: deleted, by: 'usr' }, run })
// @ts-expect-error
task({ name, cancelOn: deleted, run })

const outcome = await queue.publish(signedUp, { user: 'u1' }, { id: 'evt-1' })
expectTypeOf(outcome).toEqualTypeOf<'published' | 'duplicate'>()
await queue.publish(invited, { team: {} })
await queue.publish(ping)
await queue.publish('by-name', 5, { match: 7 })
// @ts-expect-error
await queue.publish(signedUp, { user: 1 })
// @ts-expect-error
await queue.publish(signedUp)
// @ts-expect-error
await queue.publish(signedUp, { user: 'u1' }, { key: 'evt-1' })

// Tags and unique keys

const tagged = task({ name, args: ofUser, tags: (it) => [it.user], uniqueFor: '24h', run })
task({ name, on: signedUp, tags: ({ user }) => [`user:${user}`], run() {} })
task({ name, run, tags: ({ user }) => [user] })
batchTask({ name, batch, args: ofUser, tags: (it) => [it.user], uniqueFor: 1, run() {} })
// @ts-expect-error
task({ name, args: ofUser, tags: (it) => it.user, run })
// @ts-expect-error
task({ name, args: ofUser, tags: (it) => [it.usr], run })

await queue.add(tagged, { user: 'u' }, { key: 'k', tags: ['a'] as const, uniqueFor: '1h' })
await queue.addMany([{ task: tagged, args: { user: 'u' }, tags: ['a'] }])
// @ts-expect-error
await queue.add(tagged, { user: 'u' }, { tags: 'a' })

expectTypeOf((await queue.list({ tag: 'a' })).jobs[0]?.tags).toEqualTypeOf<string[] | undefined>()
for (const letter of (await queue.deadLetters.list({ tag: 'a' })).letters)
  expectTypeOf(letter).toExtend<{ tags: string[]; blocks: string | null }>()
await queue.schedules({ tag: 'a', cursor: null })
await queue.deadLetters.replay({ tag: 'a' })
await queue.deadLetters.purge({ tag: 'a' })
expectTypeOf(await queue.cancelMany({ tag: 'a' })).toEqualTypeOf<number>()
expectTypeOf(await queue.cancelMany(['a'])).toEqualTypeOf<boolean[]>()
expectTypeOf<Parameters<typeof queue.cancelMany>>().toEqualTypeOf<[keys: readonly string[]]>()
expectTypeOf(await queue.erase('key')).toEqualTypeOf<EraseReport>()
expectTypeOf(await queue.erase({ tag: 'a' })).toEqualTypeOf<EraseReport>()
// @ts-expect-error
await queue.cancelMany({ tags: ['a'] })
// @ts-expect-error
await queue.cancelMany('a')
// @ts-expect-error
await queue.erase(['a'])

// Order

task({ name, args: ofUser, ordered: { by: 'user', scope: 's', afterFailure: 'block' }, run() {} })
task({ name, on: invited, ordered: { by: 'team.id' }, run() {} })
task({ name, args: ofUser, ordered: { by: (it) => it.user }, run() {} })
task({ name, ordered: {}, run() {} })
// @ts-expect-error
task({ name, args: ofUser, ordered: { by: 'usr' }, run() {} })
// @ts-expect-error
task({ name, on: invited, ordered: { by: 'team.Id' }, run() {} })
// @ts-expect-error
task({ name, ordered: { by: 'usr' }, run })
// @ts-expect-error
task({ name, ordered: { afterFailure: 'stop' }, run })
// @ts-expect-error
batchTask({ name, batch, args: ofUser, ordered: { by: 'user' }, run() {} })

// Limits

const ask = task({
  name,
  args: z.object({ user: z.string(), tokens: z.int().default(1) }),
  rateLimit: { max: 100, per: '1m', by: 'user', cost: ({ tokens }) => tokens },
  async run(_, { step, spend }) {
    spend(1)
    expectTypeOf(await step.run('a', (it) => [it.spend(2)].length, { cost: 3 })).toBeNumber()
    await step.call('b', tagged, { user: 'u' }, { tags: ['a'] })
    // @ts-expect-error a child's key follows from its step
    await step.call('b', tagged, { user: 'u' }, { uniqueFor: '1h' })
    // @ts-expect-error
    await step.run('c', () => {}, { cost: '3' })
    throw new DeferError({ after: '30s', backOff: true })
  },
})
new RetryError({ backOff: true })
// @ts-expect-error a deferral needs a time
new DeferError({ backOff: true })
// @ts-expect-error
task({ name, args: ofUser, rateLimit: { max: 1, per: '1s', cost: (it) => it.user }, run })
// @ts-expect-error
task({ name, args: ofUser, rateLimit: { max: 1, per: '1s', cost: 5 }, run })
// @ts-expect-error
task({ name, args: ofUser, concurrency: { max: 1, cost: () => 1 }, run })
// @ts-expect-error
batchTask({ name, batch, args: ofUser, rateLimit: { max: 1, per: '1s', cost: () => 1 }, run() {} })
batchTask({ name, batch, args: ofUser, rateLimit: { max: 1, per: '1s', by: 'user' }, run() {} })
// @ts-expect-error
batchTask({ name, batch, args: ofUser, rateLimit: [{ max: 1, per: '1s', by: 'usr' }], run() {} })

await queue.setLimit(ask, 'u1', { concurrency: 5, rateLimit: null })
await queue.setLimit('ask', 7, { rateLimit: { max: 5, per: '1m' }, scope: 's' })
await queue.setLimit(ask, 'u1', null)
expectTypeOf((await queue.limits({ limit: 5 })).limits).toEqualTypeOf<OwnLimit[]>()
for (const bucket of await queue.buckets(ask, { user: 'u1' }))
  expectTypeOf(bucket.taskMax).toEqualTypeOf<number | undefined>()
// @ts-expect-error
await queue.setLimit(ask, 'u1', { cooldown: 5 })
// @ts-expect-error
await queue.setLimit(ask, 'u1', { rateLimit: { per: '1m' } })
// @ts-expect-error
await queue.setLimit(ask, undefined, { concurrency: 5 })

// Testing

await createTestQueue().assertScheduled(tagged, { tags: ['a'] })
expectTypeOf(createTestContext().recorded.spent).toBeNumber()
