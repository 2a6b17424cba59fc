// A job that keeps the thread for longer than the lease is told apart from a crash.
import { expect, test } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { useQueues } from '../support/queues.ts'
import { crash, finish, memoryLogger, wire } from '../support/tasks.ts'

const queues = useQueues()
const blocks = (lines) => lines.filter(({ message }) => message.includes('thread was blocked'))
const NO_WORKER = { invoke: async () => ({ worker: 'none', started: 0, more: false }) }

async function lastError(queue) {
  const { letters } = await queue.deadLetters.list()
  expect(letters).toMatchObject([{ reason: 'crashed' }])
  const { error } = await queue.job(letters[0].key).status()
  expect(error.message).toBe(letters[0].error.message)
  return error.message
}

/** Runs the job on a worker whose clock then leaps 45 s, while a tick elsewhere may notice. */
async function block(queue, options, { logger, isNoticed }) {
  const { promise: began, resolve: begin } = Promise.withResolvers()
  const busy = task({ ...options, run: (_, ctx) => ctx.sleep('45s', begin()) })
  const { name, clock } = queue
  const redis = queues.backend.redis
  const frozen = createTestQueue({ name, now: clock.now(), redis, logger, tasks: [busy] })
  const stopping = new AbortController()
  const working = frozen.work({ signal: stopping.signal })
  await began
  stopping.abort()
  await clock.jump('45s')
  if (isNoticed) await queue.dispatch(NO_WORKER)
  await frozen.clock.jump('45s')
  await finish(frozen, working)
}

test.each([
  [0, false],
  [0, true],
  [2, false],
  [2, true],
])(
  'the log and the letter say so: %i redeliveries, noticed %s',
  async (redeliveries, isNoticed) => {
    const { lines, logger } = memoryLogger()
    const options = { name: 'busy', redeliveries, timeout: '10m' }
    const queue = queues.create({ tasks: [task({ ...options, run() {} })] })
    await queue.add('busy')
    for (let n = 0; n <= redeliveries; n++) await block(queue, options, { logger, isNoticed })
    expect(await lastError(queue)).toMatch(/blocked for about 45 s.*`lease`/)
    expect(blocks(lines)).toEqual(
      Array(redeliveries + 1).fill(
        expect.objectContaining({ tasks: ['busy'], blockedFor: '45s', lease: '30s' }),
      ),
    )
  },
)

test('a worker that could not reach Redis does not blame its thread', async () => {
  const { lines, logger } = memoryLogger()
  const line = wire(queues.backend)
  const run = (_, ctx) => ctx.sleep('5m', line.cut())
  const slow = task({ name: 'slow', redeliveries: 0, timeout: '10m', run })
  const queue = queues.create({ tasks: [slow], logger })
  await queue.add(slow)
  await finish(
    queue,
    queue
      .deploy({ redis: line.redis })
      .work()
      .catch(() => {}),
  )
  await queue.advance('1m')
  expect([blocks(lines), await lastError(queue)]).toEqual([
    [],
    expect.stringContaining('The worker stopped'),
  ])
})

test('a job that was blocked, ended a run, and later crashes does not blame its thread', async () => {
  const options = { name: 'busy', redeliveries: 1, timeout: '10m' }
  const failing = task({ ...options, run: () => Promise.reject(new Error('down')) })
  const queue = queues.create({ tasks: [failing] })
  await queue.add('busy')
  await block(queue, options, { isNoticed: true })
  await queue.work()
  await queue.clock.jump('1m')
  await crash(queue, queues.backend, [failing])
  await crash(queue, queues.backend, [failing])
  await queue.dispatch(NO_WORKER)
  expect(await lastError(queue)).toContain('The worker stopped')
})

test('a real busy loop is found, on the real clock', async () => {
  const { lines, logger } = memoryLogger()
  const busy = task({
    name: 'busy',
    redeliveries: 0,
    async run(_, ctx) {
      for (const end = Date.now() + 1500; Date.now() < end; );
      await ctx.sleep('10s')
    },
  })
  const redis = queues.backend.redis
  const queue = createQueue({ name: 'real', tasks: [busy], lease: '1s', redis, logger })
  await queue.add(busy)
  await queue.work()
  expect(await lastError(queue)).toMatch(/blocked for about \d+ s.*`lease`/)
  expect(blocks(lines)).toMatchObject([{ tasks: ['busy'], lease: '1s' }])
})
