// What Tickwork asks of `@upstash/redis`, seen in the requests that leave.
import { inspect } from 'node:util'
import { Redis } from '@upstash/redis'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf } from '../support/tasks.ts'

const queues = useQueues()
const realFetch = globalThis.fetch

afterEach(() => {
  vi.useRealTimers()
  vi.unstubAllGlobals()
})

/** Puts `answer` in place of `fetch`, and returns the requests that it is given. */
function watchFetch(answer = realFetch) {
  const requests = []
  vi.stubGlobal('fetch', (url, init) => {
    requests.push({ path: new URL(url).pathname, ...init })
    return answer(url, init)
  })
  return requests
}

async function warmQueue(options = {}) {
  const queue = queues.create({ tasks: [echo], ...options })
  // It loads the program, so that each later call is one request.
  await queue.snapshot()
  return queue
}

test('every request has cache: no-store, which makes a Next.js page dynamic', async () => {
  const queue = await warmQueue()
  const requests = watchFetch()
  const result = (await queue.add(echo, 1)).result()
  await queue.clock.advance(0)
  await queue.work()
  await result
  expect(requests.some(({ path }) => path.startsWith('/subscribe'))).toBe(true)
  expect(new Set(requests.map(({ cache }) => cache))).toEqual(new Set(['no-store']))
})

test('calls that are made together are a request each, with no telemetry', async () => {
  const queue = await warmQueue()
  const requests = watchFetch()
  await Promise.all([queue.get('a'), queue.get('b'), queue.snapshot()])
  expect(requests.map(({ path }) => path)).toEqual(['/', '/', '/'])
  expect(Object.keys(requests[0].headers).join()).not.toMatch(/telemetry|encoding/i)
})

test('each request carries the sync token of the reply before it', async () => {
  const queue = await warmQueue()
  const requests = watchFetch(async (url, init) => {
    const { body } = await realFetch(url, init)
    return new Response(body, { headers: { 'upstash-sync-token': `t${requests.length}` } })
  })
  for (const key of 'abc') await queue.get(key)
  expect(requests.map(({ headers }) => headers['upstash-sync-token'])).toEqual(['', 't1', 't2'])
})

test('a request that times out is aborted, and no other with it', async () => {
  const queue = createQueue({ redis: queues.backend.redis, logger: { level: 'silent' } })
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  const requests = watchFetch(() => new Promise(() => {}))
  // A larger request is given longer.
  void errorOf(queue.add(echo, 'x'.repeat(200_000)))
  await vi.advanceTimersByTimeAsync(0)
  void errorOf(queue.get('a'))
  void errorOf(queue.add(echo, 'x'.repeat(200_000)))
  await vi.advanceTimersByTimeAsync(5050)
  expect(
    requests.map(({ body, signal }) => [body.length > 200_000, signal.aborted]).sort(),
  ).toEqual([
    [false, true],
    [true, false],
    [true, false],
  ])
})

test.each([
  [200, {}],
  [500, {}],
])('JSON with status %i and no result is called that', async (status, body) => {
  const queue = await warmQueue()
  queues.backend.faults.respond(status, body)
  expect((await errorOf(queue.get('a'))).message).toContain('the reply had no result')
})

test.each(['https://.hunter2', 'https://$hunter2'])(
  'the URL %s is refused unquoted',
  async (url) => {
    const error = await errorOf(createQueue({ redis: { url, token: 't' } }).get('a'))
    expect(error).toMatchObject({ code: 'setup', message: expect.stringContaining('redis.url') })
    expect(error.message).not.toContain('hunter2')
  },
)

const BAIL_OUT =
  'Route /jobs needs to bail out of prerendering at this point because it used fetch.'
const marked = (fields) => Object.assign(new Error('Dynamic server usage'), fields)

describe.each([
  ['credentials', (redis) => redis],
  ["the application's client", (redis) => new Redis({ ...redis, retry: { retries: 0 } })],
])('through %s', (_, connect) => {
  const connected = () => warmQueue({ redis: connect(queues.backend.redis) })

  test.each([
    ['a dynamic page', marked({ digest: 'DYNAMIC_SERVER_USAGE' })],
    ['a hanging promise', marked({ digest: 'HANGING_PROMISE_REJECTION' })],
    ['a redirect', marked({ digest: 'NEXT_REDIRECT;replace;/login;307;' })],
    ['a page that must be static', marked({ code: 'NEXT_STATIC_GEN_BAILOUT' })],
    ["React's postponement", marked({ $$typeof: Symbol.for('react.postpone') })],
    ['a postponement that has only its message', new Error(BAIL_OUT)],
  ])('what Next.js throws for %s passes unchanged, after one send', async (_, thrown) => {
    const queue = await connected()
    const requests = watchFetch(() => Promise.reject(thrown))
    expect(await errorOf(queue.snapshot())).toBe(thrown)
    expect(await errorOf(queue.add(echo, 1))).toBe(thrown)
    expect(requests).toHaveLength(2)
    expect(await errorOf(queue.job('a').result())).toBe(thrown)
  })

  test("a refusal that quotes such a message from a job's arguments shows none of them", async () => {
    const queue = await connected()
    queues.backend.faults.respond(400, { error: 'Route not found' })
    const error = await errorOf(queue.add(echo, `hunter2 ${BAIL_OUT}`))
    expect(error.code).toBe('redis-unavailable')
    expect(inspect(error)).not.toContain('hunter2')
  })

  test("Cloudflare's limit on subrequests is named, after one send", async () => {
    const queue = await connected()
    const requests = watchFetch(() =>
      Promise.reject(new Error('Too many subrequests by single Worker invocation.')),
    )
    const { code, message } = await errorOf(queue.add(echo, 1))
    expect([code, requests.length]).toEqual(['setup', 1])
    expect(message).toMatch(/^Cloudflare .* used all of its subrequests/)
  })
})
