import { describe, expect, test } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()

describe('limits together', () => {
  test('a job that waits for a slot spends none of the rate', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1, by: 'user' }, rateLimit: { max: 2, per: '1m' } },
    })
    await add('job', { a: { user: 1, takes: '5s' }, b: { user: 1 } })
    await queue.advance('1s')
    await add('job', { c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@1 b@60')
  })

  test('a job that waits for the rate holds no slot', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1 }, rateLimit: { max: 1, per: '1m', by: 'user' } },
    })
    await add('job', { a: { user: 1 }, b: { user: 1 }, c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0 b@60')
  })

  test('a job that waits opens no cooldown', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: { max: 1 }, cooldown: { window: '1m', by: 'user' } },
    })
    await add('job', { a: { user: 1, takes: '5s' }, b: { user: 2 } })
    await queue.advance('1s')
    await queue.cancel('b')
    await add('job', { c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@5')
  })

  test('a job that a cooldown cancels spends none of the rate', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { cooldown: { window: '1m', by: 'user' }, rateLimit: { max: 2, per: '1m' } },
    })
    await add('job', { a: { user: 1 }, b: { user: 1 }, c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0')
  })

  test('a duplicate inside a cooldown is cancelled even if it waits past the window', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { cooldown: { window: '10s' }, concurrency: { max: 1 } },
    })
    await add('job', { a: { takes: '15s' }, b: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0')
  })

  test('a per-user limit and an overall one both hold', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { concurrency: [{ max: 2 }, { max: 1, by: 'user' }] },
    })
    await add('job', {
      a: { user: 1, takes: '5s' },
      b: { user: 1, takes: '5s' },
      c: { user: 2, takes: '6s' },
      d: { user: 3, takes: '5s' },
    })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@0 b@5 d@6')
  })

  test('a waiter that a second limit blocks passes its turn on', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: {
        concurrency: { max: 1, by: 'org' },
        rateLimit: { max: 1, per: '1m', by: 'user' },
      },
    })
    await add('job', {
      a: { org: 1, user: 1, takes: '5s' },
      b: { org: 1, user: 1 },
      c: { org: 1, user: 2 },
    })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@5 b@60')
  })

  test('a debounced run waits for a slot in the bucket of its last arguments', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { debounce: { wait: '1s', by: 'doc' }, concurrency: { max: 1, by: 'user' } },
    })
    await add('job', { a: { doc: 1, user: 1, takes: '5s' }, b: { doc: 2, user: 2 } })
    await add('job', { c: { doc: 2, user: 1 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@1 b@6')
  })
})

describe('a bad limit is refused where it is written', () => {
  const define = (options, name = 'job') => task({ name, run() {}, ...options })

  test.each([
    ['concurrency.max', { concurrency: { max: 0 } }],
    ['concurrency.max', { concurrency: { max: Number.NaN } }],
    ['concurrency[1].max', { concurrency: [{ max: 1 }, { max: 1.5 }] }],
    ['concurrency', { concurrency: 3 }],
    ['concurrency', { concurrency: { max: 1, key: 'user' } }],
    ['concurrency.by', { concurrency: { max: 1, by: '' } }],
    ['concurrency.scope', { concurrency: { max: 1, scope: 'a|b' } }],
    ['rateLimit.per', { rateLimit: { max: 1 } }],
    ['rateLimit.per', { rateLimit: { max: 1, per: 0 } }],
    ['rateLimit.per', { rateLimit: { max: 1, per: Infinity } }],
    ['cooldown.window', { cooldown: {} }],
    ['cooldown.from', { cooldown: { window: '1s', from: 'end' } }],
    ['debounce.wait', { debounce: {} }],
    ['debounce.maxWait', { debounce: { wait: '5s', maxWait: '1s' } }],
    ['debounce.keep', { debounce: { wait: '5s', keep: 'all' } }],
    ['debounce', { debounce: { wait: '5s' }, every: '1m' }],
  ])('%s in %j', (field, options) => {
    expect(() => define(options)).toThrow(expect.objectContaining({ field }))
  })

  test('two limits of one task on the same buckets', () => {
    const rateLimit = [5, 1000].map((max) => ({ max, per: '1m', by: 'user' }))
    expect(() => queues.create({ tasks: [task({ name: 'ask', rateLimit, run() {} })] })).toThrow(
      'in "ask" that would share their buckets, and disagree. Give one of them a scope.',
    )
  })

  test('tasks that disagree about the size of a scope', () => {
    const tasks = [1, 2].map((max) => define({ concurrency: { max, scope: 'db' } }, `job${max}`))
    expect(() => createQueue({ tasks })).toThrow(/"job1" and "job2"/)
  })

  test('tasks that name one scope, and would share no bucket in it', () => {
    const tasks = [
      define({ rateLimit: { max: 10, per: '1s', scope: 'api' } }, 'get'),
      define({ rateLimit: { max: 600, per: '1m', scope: 'api' } }, 'put'),
    ]
    expect(() => createQueue({ tasks })).toThrow(/"get" and "put"/)
  })

  test('a by that is asynchronous, or picks too much, fails the add', async () => {
    const { queue } = scenario(queues, {
      late: { concurrency: { max: 1, by: async () => 1 } },
      long: { concurrency: { max: 1, by: 'text' } },
    })
    const refusal = { field: 'concurrency.by' }
    await expect(queue.add('late', {})).rejects.toMatchObject(refusal)
    await expect(queue.add('long', { text: 'x'.repeat(513) })).rejects.toMatchObject(refusal)
    expect((await queue.list()).jobs).toEqual([])
  })
})
