import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import {
  createTestQueue,
  type TestQueue,
  type TestQueueOptions,
} from '../../src/node/testing/index.ts'
import { type Backend, startBackend } from './backend.ts'
import { leakedKeys } from './leaks.ts'

export interface Queues {
  /** This file's private Redis and gateway. It exists once the tests have begun. */
  readonly backend: Backend
  /** A queue of its own name on that Redis, with a clock that the test moves. */
  create(options?: TestQueueOptions): TestQueue
}

/** Leaves a queue as time would: its workers gone, its waiting jobs removed, its retention over. */
async function windDown(queue: TestQueue, backend: Backend) {
  const janitor = queue.deploy({
    tasks: [],
    fallback: undefined,
    redis: backend.redis,
    logger: { level: 'silent' },
  })
  for (const strike of (await janitor.snapshot()).strikes) await janitor.restore(strike)
  for (const { task, value, kind, per, scope, by } of (await janitor.limits()).limits) {
    const limit = {
      max: null,
      per: per ?? undefined,
      scope: scope ?? undefined,
      by: by ?? undefined,
    }
    await queue.setLimit(task, value, { [kind === 'concurrency' ? kind : 'rateLimit']: limit })
  }
  await janitor.deadLetters.purge((letter) => letter.blocks !== null)
  for (let round = 0; round < 4; round++) {
    await janitor.clear()
    await janitor.clock.jump('400d')
    await janitor.dispatch()
    if (round > 0 && (await leakedKeys(backend, queue.name)).length === 0) break
  }
}

/** Call it at the top of a test file. After each test it checks that no queue has leaked a key. */
export function useQueues(backendOptions?: Parameters<typeof startBackend>[0]): Queues {
  let backend: Backend
  let made: TestQueue[] = []
  let count = 0

  beforeAll(async () => {
    backend = await startBackend(backendOptions)
  })
  afterEach(async () => {
    const queues = made
    made = []
    backend.faults.reset()
    for (const queue of queues) {
      await windDown(queue, backend)
      expect(await leakedKeys(backend, queue.name), 'keys left after retention').toEqual([])
    }
  })
  afterAll(() => backend.close())

  return {
    get backend() {
      return backend
    },
    create(options = {}) {
      const queue = createTestQueue({
        name: `q${++count}`,
        redis: backend.redis,
        now: '2030-01-07T00:00:00Z',
        ...options,
      })
      made.push(queue)
      return queue
    },
  }
}
