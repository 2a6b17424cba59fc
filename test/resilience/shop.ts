// A small application to break, and the checks that its queue is whole.
import { afterAll, afterEach, beforeAll } from 'vitest'
import { NonRetryableError, type TaskContext, task } from '../../src/index.ts'
import { createTestQueue, type TestQueue } from '../../src/node/testing/index.ts'
import { type Backend, startBackend } from '../support/backend.ts'
import { leakedKeys } from '../support/leaks.ts'

export type Shop = ReturnType<typeof openShop>

/** One Redis for the file. Unlike `useQueues` it leaves the check for leaked keys to each test. */
export function useBackend(): () => Backend {
  let backend: Backend
  beforeAll(async () => {
    backend = await startBackend()
  })
  afterEach(() => backend.faults.reset())
  afterAll(() => backend.close())
  return () => backend
}

let shops = 0

/** `more` has the options of further tasks. */
export function openShop(backend: Backend, more: { name: string }[] = []) {
  const runs: string[] = []
  const run = (args: { user: string; text?: string; fails?: boolean }, ctx: TaskContext) => {
    // The key of a job that a publication starts has a number, which a refused call may use up.
    runs.push(ctx.key.split('/')[0])
    if (args.fails) throw new NonRetryableError('Out of stock.')
  }
  const queue = createTestQueue({
    name: `shop${++shops}`,
    redis: backend.redis,
    now: '2030-01-07T00:00:00Z',
    tasks: [
      task({ name: 'plain', run }),
      task({ name: 'keyed', concurrency: { max: 50, by: 'user' }, run }),
      ...more.map((options) => task({ run, ...options })),
    ],
  })
  const keys = () => backend.keys(`{${queue.name}}:*`)
  return {
    queue,
    runs,
    keys,
    /** The keys that outlast every retention, other than the queue's own records. */
    async leaks() {
      // A task stays declared for as long as a deployment has it.
      const janitor = queue.deploy({ tasks: [] })
      for (const { task, value } of (await queue.limits()).limits)
        await queue.setLimit(task, value, null)
      await queue.deadLetters.purge(({ blocks }) => blocks !== null)
      if (more.length > 0) await queue.runUntilFinished()
      for (let round = 0; round < 2; round++) {
        await queue.clock.jump('400d')
        await janitor.dispatch()
      }
      return leakedKeys(backend, queue.name)
    },
  }
}

export function orders(prefix: string, count: number, options: Record<string, unknown> = {}) {
  const { task = 'plain', delay, ...args } = options
  return Array.from({ length: count }, (_, n) => ({
    task: task as string,
    key: `${prefix}${n}`,
    delay: delay as number,
    args: { user: 'u1', ...args },
  }))
}

/** What the snapshot counts, and what the listings hold. They must agree. */
export async function census(queue: TestQueue) {
  const { scheduled, queued, held, running, dead } = (await queue.snapshot()).counts
  const count = async (state: 'scheduled' | 'queued' | 'running') =>
    (await queue.list({ state, limit: 1000 })).jobs.length
  return {
    counted: { scheduled, queued: queued + held, running, dead },
    listed: {
      scheduled: await count('scheduled'),
      queued: await count('queued'),
      running: await count('running'),
      dead: (await queue.deadLetters.list({ limit: 1000 })).letters.length,
    },
  }
}

/** Moves the clock until `call` ends, since a worker waits before it sends again. Gives its error. */
export async function outcomeOf(queue: TestQueue, call: Promise<unknown>): Promise<unknown> {
  let isOver = false
  const error = call
    .then(
      () => undefined,
      (thrown) => thrown,
    )
    .finally(() => {
      isOver = true
    })
  await queue.clock.advance(0)
  while (!isOver) await queue.clock.advance(500)
  return error
}
