// Writes test/fixtures/format-<n>.json for the current format: `node test/format/write-dump.ts`.
// A released format's dump is the promise to its users, and is never replaced. Delete that of a format
// which has not been released, to write it again.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { startBackend } from '../support/backend.ts'
import { takeDump } from '../support/dump.ts'
import { STEPS_NAME, stepApplication } from './step-tasks.ts'
import { STREAMS_NAME, streamApplication } from './stream-tasks.ts'
import { application, BEGAN, LARGE, NAME, ODD_KEY, RICH } from './tasks.ts'
import { UNDOS_NAME, undoApplication } from './undo-tasks.ts'
import { writeCustomers } from './write-customers.ts'

// A stack would put the writer's paths into the dump.
Error.stackTraceLimit = 0

const backend = await startBackend()
const options = { name: NAME, redis: backend.redis, tasks: application(true), retention: '1d' }
const queue = createTestQueue({ ...options, now: BEGAN })
const add = (task: string, key: string, args?: unknown, more = {}) =>
  queue.add(task, args, { key, ...more })
const numbered = (task: string, count: number, args = (n): unknown => n, more = {}) =>
  queue.addMany(
    Array.from({ length: count }, (_, n) => ({
      task,
      key: `${task}-${n}`,
      args: args(n),
      ...more,
    })),
  )

/** A worker whose clock never moves again, which is as good as dead. */
async function claimAndFreeze(only: string[]) {
  const frozen = createTestQueue({ ...options, now: queue.clock.now() })
  void frozen.work({ only })
  await frozen.clock.advance('1s')
}

await add('echo', 'completed', RICH)
await add('echo', 'completed-large', LARGE)
await add('breaks', 'failed', LARGE)
await add('flaky', 'retrying', 'second time')
await add('cooled', 'cooled-first', { host: 'a' })
await numbered('hourly', 5)
await queue.dispatch()
await (await add('echo', 'cancelled')).cancel()

await add('hangs', 'redelivered', 'again')
await claimAndFreeze(['hangs'])
await queue.clock.advance('1m')
await queue.strike({ task: 'hangs' })
await queue.dispatch()
await queue.restore({ task: 'hangs' })
await numbered('one-each', 40, () => ({ customer: 'c1' }))
await claimAndFreeze(['one-each'])
await add('one-each', 'old-run', { customer: 'c2' })
await claimAndFreeze(['one-each'])
await queue.replace('one-each', { customer: 'c2', replaced: true }, { key: 'old-run' })

await queue.strike({ task: 'paused' })
await queue.strike({ arg: 'plan', op: 'between', value: ['a', 'g'] })
await queue.strike({ task: 'echo', arg: 'spam', value: true, drop: true })
await add('paused', 'held-by-task')
await add('echo', 'held-by-argument', { plan: 'free' })
await add('echo', 'dropped', { spam: true })
await add('echo', ODD_KEY, RICH, { priority: 5 })
await add('echo', 'every', 'tick', { every: '6h', delay: '1h' })
await add('debounced', 'debounced', { doc: 'd', revision: 1 })
await add('from-a-newer-deployment', 'unknown', 'kept')
await numbered('echo', 40)
await queue.addMany(
  Array.from({ length: 40 }, (_, n) => ({
    task: 'echo',
    key: `later-${n}`,
    args: n,
    delay: '30m',
  })),
)

const stepping = createTestQueue({
  ...options,
  name: STEPS_NAME,
  tasks: stepApplication(true),
  now: queue.clock.now(),
})
for (const name of ['order', 'listener', 'parent', 'halfway'])
  await stepping.add(name, null, { key: name })
await stepping.addMany([1, 2, 3].map((args) => ({ task: 'items', args })))
await stepping.advance(0)
await stepping.send('order', 'note', RICH, { id: 'once' })

const undoing = createTestQueue({
  ...options,
  name: UNDOS_NAME,
  tasks: undoApplication(true),
  now: queue.clock.now(),
})
for (const key of ['marked', 'pending', 'retrying', 'replaced', 'stuck'])
  await undoing.add('booking', key, { key })
await undoing.advance(0)
await undoing.cancel('retrying')
await undoing.advance(0)
await undoing.cancel('pending')
await undoing.replace('booking', 'successor', { key: 'replaced' })

await writeCustomers(backend, { ...options, now: queue.clock.now() })

// Its clock stops with the last step under way, at the dump's time.
const streaming = createTestQueue({
  ...options,
  name: STREAMS_NAME,
  tasks: streamApplication(true),
  now: new Date(queue.clock.now().getTime() - 2000),
})
await streaming.add('answer', null, { key: 'answer' })
await streaming.advance('2s')

const keys = await takeDump(backend)
// The first two queues use nothing that raises their format.
const { format } = JSON.parse(keys[`{${UNDOS_NAME}}:meta`] as string)
const dump = JSON.stringify({ now: queue.clock.now(), keys }, null, 1)
writeFileSync(join(import.meta.dirname, `../fixtures/format-${format}.json`), `${dump}\n`, {
  flag: 'wx',
})
await backend.close()
process.exit()
