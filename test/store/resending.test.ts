import { Redis } from '@upstash/redis'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { NonRetryableError } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, eventually, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const NOSCRIPT = [400, { error: 'NOSCRIPT No matching script. Please use EVAL.' }]

afterEach(() => void vi.unstubAllGlobals())

/** Uses every operation of the store, and returns all that a user could see of them. */
async function tour(options = {}) {
  const { task, seen } = recorder({ retry: { delay: 0 } }, (args, ctx) => {
    if (args === 'bad') throw new NonRetryableError('no')
    if (args === 'flaky' && ctx.attempt === 1) throw new Error('once')
    return args
  })
  const queue = queues.create({ tasks: [task], ...options })
  const texts = ['123', 'null', 'true', '1'.repeat(21), 'OK', 'é🙂', 'flaky']
  const jobs = await queue.addMany(texts.map((key) => ({ task, key, args: key })))
  const steps = [
    () => queue.add(task, 'bad', { key: 'bad1' }),
    () => queue.add(task, 'bad', { key: 'bad2', delay: 1 }),
    () => queue.add(task, 'v1', { key: 'k' }),
    () => queue.add(task, 'v2', { key: 'k' }),
    () => queue.replace(task, 'v3', { key: 'k' }),
    () => queue.replace(task, 'gone', { key: 'gone' }),
    () => queue.cancel('gone'),
    () => queue.addMany(batch('other', 40)).then((added) => added.length),
    () => queue.strike({ task: 'other' }),
    () => queue.restore({ task: 'other' }),
    () => queue.clear({ task: 'other' }),
    () => queue.clock.advance(1),
    () =>
      queue
        .dispatch()
        .then(({ started, completed, failed, retried, errors }) => [
          started,
          completed,
          failed,
          retried,
          errors,
        ]),
    () => queue.gather(jobs, { timeout: 0 }),
    () =>
      queue.deadLetters
        .replay(({ key }) => key === 'bad1')
        .then((all) => all.map((it) => it.outcome)),
    () => queue.deadLetters.purge({ all: true }),
    () => allJobs(queue).then((all) => all.map(({ key, state, attempt }) => [key, state, attempt])),
    () => queue.snapshot().then(({ tasks, workers }) => [tasks, workers]),
  ]
  const answers = []
  for (const step of steps) answers.push(await step())
  expect(answers).toContainEqual(texts)
  return JSON.stringify([answers, seen], null, 1)
}

const everyOther = () => {
  let count = 0
  return { when: () => count++ % 2 === 0 }
}

test.each([
  ['every request is sent twice', (faults) => faults.sendTwice()],
  ['every first reply is lost', (faults) => faults.dropReply(everyOther())],
  ['every first request is lost', (faults) => faults.dropRequest(everyOther())],
  [
    'every first reply is cut short',
    (faults) =>
      faults.use(
        (_, forward) => forward().then(() => Response.json({ result: '~{"no' })),
        everyOther(),
      ),
  ],
  [
    'the script is forgotten between any two calls',
    (faults) => faults.respond(...NOSCRIPT, { when: ({ command }) => command[0] === 'EVALSHA' }),
  ],
  [
    'every request arrives again after the one that follows it',
    (faults) => {
      let earlier
      faults.use(async ({ command }, forward) => {
        const reply = await forward()
        if (earlier) await forward(earlier)
        earlier = command
        return reply
      })
    },
  ],
])('nothing differs when %s', async (_, disturb) => {
  const expected = await tour()
  disturb(queues.backend.faults)
  expect(await tour()).toBe(expected)
})

test('a flushed script cache goes unnoticed in the middle of a run', async () => {
  const { task } = recorder({}, () => queues.backend.client.script('FLUSH'))
  const queue = queues.create({ tasks: [task] })
  await queue.addMany(batch(task, 2))
  expect(await queue.work({ concurrency: 1 })).toMatchObject({ completed: 2 })
})

test.each([
  [
    'caches replies by request',
    (real) => {
      const cache = new Map()
      return async (url, init) => {
        if (!cache.has(init.body)) cache.set(init.body, await (await real(url, init)).text())
        return Response.json(JSON.parse(cache.get(init.body)))
      }
    },
  ],
  [
    'rejects the cache option',
    (real) => (url, init) =>
      init.cache === undefined
        ? real(url, init)
        : Promise.reject(new Error("The 'cache' field is not implemented.")),
  ],
])('replies are fresh through a fetch that %s', async (_, wrap) => {
  const expected = await tour()
  vi.stubGlobal('fetch', wrap(fetch))
  expect(await tour()).toBe(expected)
})

describe.each([
  {},
  { automaticDeserialization: false },
  { enableAutoPipelining: false, responseEncoding: 'base64' },
  {
    responseEncoding: 'base64',
    automaticDeserialization: false,
    readYourWrites: false,
    retry: false,
  },
])("the user's own client with %o", (settings) => {
  const client = () => new Redis({ ...queues.backend.redis, ...settings })

  test('gives the same answers', async () => {
    expect(await tour({ redis: client() })).toBe(await tour())
  })

  test('loads the script, and hears of an ending', async () => {
    await queues.backend.client.script('FLUSH')
    const queue = queues.create({ tasks: [echo], redis: client() })
    const jobs = await Promise.all(range(3).map((n) => queue.add(echo, n, { key: `a,${n}` })))
    const results = queue.gather(jobs)
    await queue.clock.advance(0)
    await queue.work()
    expect(await results).toEqual([0, 1, 2])
    await eventually(() => expect(queues.backend.faults.streams).toBe(0))
  })
})

test.skipIf(!hasRealRedis)(
  "everything works when Redis refuses what is outside the queue's prefix",
  async () => {
    const { client } = queues.backend
    const expected = await tour()
    await client.acl(
      'SETUSER',
      'default',
      'resetkeys',
      '~{fenced}:*',
      'resetchannels',
      '&{fenced}:*',
    )
    try {
      expect(await tour({ name: 'fenced' })).toBe(expected)
    } finally {
      await client.acl('SETUSER', 'default', 'allkeys', 'allchannels')
    }
  },
)
