// Run with a small heap. Makes each named call, and prints how it was refused.
import { runInNewContext } from 'node:vm'
import { createQueue, task } from '../../src/index.ts'

/** Interrupts a call that is working through all of its input. A refusal takes milliseconds. */
const PATIENCE = 4000

let requests = 0
const redis = {
  exec: () => Promise.reject(new Error(`ERR request ${++requests} should not have been sent`)),
  subscribe: () => void requests++,
}
const echo = task({ name: 'echo', run: (args: unknown) => args })
const keyed = task({
  name: 'keyed',
  concurrency: { max: 1, by: 'id' },
  run: (_: { id: unknown }) => {},
})
const queue = createQueue({ redis, tasks: [echo, keyed] })

function nest(levels: number, wrap: (inner: unknown) => unknown, core: unknown = 0): unknown {
  let value = core
  for (let level = 0; level < levels; level++) value = wrap(value)
  return value
}

/** V8 keeps this as a small tree until something reads it, and then it does not fit the heap. */
const vast = () => 'x'.repeat(400_000_000)
const long = () => 'x'.repeat(5_000_000)
const add = (args: unknown) => queue.add(echo, args)

const CALLS: Record<string, () => unknown> = {
  'text one byte over': () => add('x'.repeat(2 ** 20 - 1)),
  'text of 400 MB': () => add(vast()),
  'text that grows when escaped': () => add('\0'.repeat(1_000_000)),
  'bytes of 200 MB': () => add(new Uint8Array(200_000_000)),
  'an array with four billion holes': () => add(new Array(2 ** 32 - 1)),
  'one text a thousand times': () => add(Array(1000).fill('x'.repeat(1_000_000))),
  'a value that doubles at each of 90 levels': () => add(nest(90, (it) => [it, it])),
  'a BigInt of 25 MB': () => add(1n << 200_000_000n),
  'arrays 101 deep': () => add(nest(101, (it) => [it])),
  'objects 200,000 deep': () => add(nest(200_000, (it) => ({ it }))),
  'maps 20,000 deep': () => add(nest(20_000, (it) => new Map([[it, 0]]))),
  'a long key': () => queue.add(echo, 0, { key: long() }),
  'a long task name': () => queue.add(long(), 0),
  'a long bucket': () => queue.add(keyed, { id: 'x'.repeat(500_000) }),
  'a long delay': () => queue.add(echo, 0, { delay: '1s'.repeat(2_000_000) }),
  'a long time': () => queue.add(echo, 0, { at: long() }),
  'a long cron expression': () =>
    queue.add(echo, 0, { cron: `${'1,'.repeat(2_000_000)}1 * * * *` }),
  'a long cursor': () => queue.list({ cursor: vast() }),
  'a long strike value': () => queue.strike({ arg: 'id', value: long() }),
  'a batch of 100,001': () => queue.addMany(Array(100_001).fill({ task: echo, args: 0 })),
  'a batch of four billion': () => queue.scatter(new Array(2 ** 32 - 1), { over: '1h' }),
  'a batch whose last job is too large': () =>
    queue.addMany([...Array(20_000).fill({ task: echo, args: 0 }), { task: echo, args: vast() }]),
  'gathering 100,001': () => queue.gather(Array(100_001).fill(queue.job('a'))),
  'purging 100,001': () => queue.deadLetters.purge(Array(100_001).fill('a1')),
  'a page of 1,001': () => queue.list({ limit: 1001 }),
}

const refusals: Record<string, unknown> = {}
for (const name of process.argv.slice(2)) {
  const error = await Promise.try(() =>
    runInNewContext('call()', { call: CALLS[name] }, { timeout: PATIENCE }),
  ).then(
    () => new Error('accepted'),
    (thrown) => thrown,
  )
  refusals[name] =
    error.code === 'invalid-input' && error.message.length < 400
      ? error.field
      : error.message.slice(0, 400)
}
console.log(JSON.stringify({ refusals, requests }))
