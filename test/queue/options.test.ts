import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { createQueue, task, ValidationError } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf, gated } from '../support/tasks.ts'

const queues = useQueues()
beforeEach(() => queues.backend.faults.reset())
const run = () => {}

afterEach(() => void vi.unstubAllEnvs())

test.each([
  [{ name: 'a b' }, 'name must be 1 to 128 letters'],
  [{ run: undefined }, 'Task "t": run must be a function; got undefined.'],
  [{ args: {} }, 'args must be a Standard Schema'],
  [{ timeout: 0 }, 'timeout must be from 1ms to 3650d; got 0.'],
  [{ timeout: Infinity }, 'timeout must be a number of milliseconds'],
  [{ retries: 3 }, 'has no option "retries"'],
  [{ retry: 3 }, 'retry must be an object with any of attempts'],
  [{ retry: { attempts: 0 } }, 'retry.attempts must be a whole number from 1'],
  [{ retry: { delay: '1' } }, 'retry.delay must be a number of milliseconds, or text with a unit'],
  [{ timeout: '5000' }, 'That is text with no unit; write "5000ms" or "5000s".'],
  [{ retry: { factor: 0.5 } }, 'retry.factor must be a number from 1 up; got 0.5.'],
  [{ retry: { maxDelay: -1 } }, 'retry.maxDelay must be from 0ms'],
  [{ retry: { jitter: 0.5 } }, 'retry.jitter must be one of true, false'],
  [{ redeliveries: -1 }, 'redeliveries must be a whole number from 0'],
  [{ subrequests: 1.5 }, 'subrequests must be a whole number'],
  [{ rateLimit: { max: 1 } }, 'rateLimit.per must be'],
])('task refuses %o', (options, message) => {
  expect(() => task({ name: 't', run, ...options })).toThrow(message)
})

test.each([
  [{ name: '{a}' }, 'name must be 1 to 64 letters'],
  [{ redis: 'redis://:hunter2@host' }, /^redis must be \{ url, token \}(?!.*hunter2)/],
  [{ redis: { host: 'a' } }, 'redis has no option "host"'],
  [{ tasks: { echo } }, 'tasks must be an array'],
  [{ tasks: [{ name: 'a', run }] }, 'tasks[0] must be a task made by task()'],
  [{ tasks: [echo, task({ name: 'echo', run })] }, 'two tasks named "echo"'],
  [{ lease: 30 }, 'lease must be from 100ms'],
  [{ retention: -1 }, 'retention must be from 0ms'],
  [{ deadLetterRetention: '1M' }, 'deadLetterRetention must be a number'],
  [{ middleware: [1] }, 'middleware[0] must be a function'],
  [{ fallback: 'echo' }, 'fallback must be a function or a task'],
  [{ results: { get: run } }, 'results.set must be a function'],
  [{ logger: { level: 'loud' } }, 'logger.level must be one of'],
  [{ prefix: 'a' }, 'has no option "prefix"'],
])('createQueue refuses case %#', (options, message) => {
  expect(() => createQueue(options)).toThrow(message)
})

describe('a call is refused before any request', () => {
  async function expectRefusal(field, call, ...args) {
    const queue = queues.create({ tasks: [echo] })
    const method = call.split('.').reduce((owner, name) => owner[name], queue)
    const error = await errorOf(method(...args))
    expect(error).toBeInstanceOf(ValidationError)
    expect([error.field, queues.backend.faults.requests]).toEqual([field, 0])
  }
  const each = (field, values, call, ...before) =>
    values.map((value) => [field, call, ...before, { [field]: value }])

  test.each([
    ...each('key', ['', 7, null, 'x'.repeat(513), 'é'.repeat(257), '\ud800'], 'add', 'echo', 1),
    ...each('delay', [Number.NaN, Infinity, -1, '5', 'soon', '11y', null], 'add', 'echo', 1),
    ...each(
      'at',
      [
        new Date(Number.NaN),
        new Date(-1),
        1e12,
        '2030-01-01',
        '2030-01-01T00:00',
        '2030-02-30T00:00Z',
      ],
      'add',
      'echo',
      1,
    ),
    ...each('priority', [0.5, 1001, -1001, '1', Number.NaN], 'add', 'echo', 1),
    ['delay', 'add', 'echo', 1, { delay: 1, at: new Date() }],
    ['options', 'add', 'echo', 1, { jobId: 'a' }],
    ['task', 'add', undefined],
    ['task', 'add', 'no spaces'],
    ['key', 'replace', 'echo', 1, {}],
    ['key', 'get', ''],
    ['key', 'cancel', undefined],
    ['jobs', 'addMany', {}],
    ['jobs[0]', 'addMany', [null]],
    ['jobs[1].delay', 'addMany', [{ task: 'a' }, { task: 'a', delay: -1 }]],
    ['over', 'scatter', [], {}],
    ['jobs[0]', 'scatter', [{ task: 'a', delay: 1 }], { over: 1 }],
    ['handles[0].key', 'gather', ['k']],
    ['timeout', 'gather', [{ key: 'k' }], { timeout: -1 }],
    ['until', 'wait', [], { until: 'some' }],
    ['options', 'clear', 'echo'],
    ...each('state', ['dead'], 'list'),
    ...each('limit', [0, 1001], 'list'),
    ...each('cursor', ['', 'nonsense', 5], 'list'),
    ['id', 'deadLetters.get', 'order-7'],
    ['which', 'deadLetters.purge', undefined],
    ['which', 'deadLetters.purge', {}],
    ['task', 'deadLetters.purge', { task: undefined }],
    ...each('budget', [0, 'long'], 'work'),
    ...each('concurrency', [0, 1001], 'work'),
    ...each('subrequests', [9], 'work'),
    ['only[0]', 'work', { only: ['other'] }],
    ...each('linger', [true, -1], 'dispatch'),
    ...each('maxWorkers', [0], 'dispatch'),
    ...each('invoke', ['/work'], 'dispatch'),
    ...each('name', ['', 7, 'a\nb', 'x'.repeat(129)], 'dispatch'),
  ])('for its %s: %s (case %#)', expectRefusal)

  test('for a signal that is a controller', () =>
    expectRefusal('signal', 'work', { signal: new AbortController() }))
})

describe('the environment', () => {
  test.each(['UPSTASH_REDIS_REST', 'KV_REST_API'])(
    'gives credentials as %s_*, pasted with quotes',
    async (prefix) => {
      const { url, token } = queues.backend.redis
      vi.stubEnv('UPSTASH_REDIS_REST_URL', '')
      vi.stubEnv(`${prefix}_URL`, `"${url}/"`)
      vi.stubEnv(`${prefix}_TOKEN`, ` ${token}\n`)
      expect(await createQueue({ name: 'env' }).get('k')).toBeNull()
    },
  )

  test.each([
    [{ url: undefined, token: 't' }, 'redis.url is not set'],
    [{ url: 'http://127.0.0.1', token: ' ' }, 'redis.token is not set'],
    [{ url: 'rediss://default:hunter2@127.0.0.1', token: 't' }, 'Use the REST URL'],
    [{ url: 'https://me:hunter2@127.0.0.1', token: 't' }, 'with no user name'],
    [{ url: 'http://127.0.0.1', token: 'hunter2 x' }, 'redis.token holds a space'],
  ])('bad credentials fail on first use and are not shown (case %#)', async (redis, message) => {
    const error = await errorOf(createQueue({ redis }).get('k'))
    expect(error).toMatchObject({ code: 'setup', message: expect.stringContaining(message) })
    expect(error.message).not.toContain('hunter2')
  })

  test('names the queue, unless code does', () => {
    const env = { TICKWORK_NAME: 'shop' }
    expect([{}, { env }, { env, name: 'own' }].map((it) => createTestQueue(it).name)).toEqual([
      'tickwork',
      'shop',
      'own',
    ])
  })

  test.each([
    [{}, 5000],
    [{ lease: '9s' }, 9000],
  ])('sets the lease and retention; code wins with %o', async (options, lease) => {
    const gate = gated()
    const env = { TICKWORK_LEASE: '5000', TICKWORK_RETENTION: '0' }
    const queue = queues.create({ tasks: [gate.task], env, ...options })
    const job = await queue.add(gate.task, 1)
    const working = queue.work()
    const run = await gate.started()
    expect((await queue.snapshot()).workers[0].leaseUntil - queue.clock.now()).toBeCloseTo(
      lease,
      -1,
    )
    run.finish()
    await working
    expect([await job.status(), run.ctx.env]).toEqual([null, env])
  })

  test('is named when one of its variables is bad', async () => {
    const queue = createTestQueue({ redis: queues.backend.redis, env: { TICKWORK_LEASE: 'soon' } })
    await expect(queue.work()).rejects.toMatchObject({
      code: 'setup',
      message: expect.stringContaining('TICKWORK_LEASE'),
    })
  })
})
