import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { hasRealRedis, startBackend } from '../support/backend.ts'

const now = '2030-01-07T00:00:00Z'
const greet = task({ name: 'greet', run: (name) => `Hello, ${name}` })

let backend
let count = 0
beforeAll(async () => {
  backend = await startBackend()
})
afterAll(() => backend.close())

const application = (options = {}) =>
  createQueue({
    name: `app${++count}`,
    redis: backend.redis,
    tasks: [greet],
    logger: { level: 'silent' },
    ...options,
  })

/** What Vercel's runtime would be asked to keep alive: kicks and wake-ups. */
function watchPlatform() {
  const kept = []
  const context = { waitUntil: (work) => kept.push(work) }
  vi.stubGlobal(Symbol.for('@vercel/request-context'), { get: () => context })
  onTestFinished(() => void vi.unstubAllGlobals())
  return kept
}

test.skipIf(!hasRealRedis)(
  "the application's queue uses the test's Redis and clock until it is closed",
  async () => {
    const queue = application()
    const { add, deadLetters } = queue
    await queue.add(greet, 'real', { key: 'real', delay: '1h' })
    const testQueue = createTestQueue(queue, { now })

    const { byName } = await backend.commands(async () => {
      const job = await add(greet, 'Ada', { key: 'test', delay: '1m' })
      await testQueue.assertScheduled(greet, { args: 'Ada', at: '2030-01-07T00:01:00Z' })
      const result = queue.job('test').result()
      await testQueue.advance('1m')
      expect([await result, await job.result()]).toEqual(['Hello, Ada', 'Hello, Ada'])
      expect([await queue.get('real'), (await deadLetters.list()).letters]).toEqual([null, []])
    })
    expect(byName).toEqual({})

    await testQueue.close()
    expect(await queue.get('real')).toMatchObject({ state: 'scheduled' })
    expect(await queue.get('test')).toBeNull()
    expect(await testQueue.get('test')).toMatchObject({ state: 'completed' })
  },
)

test.each(['before', 'after'])(
  'an adapter that is set up %s the call kicks only once the test queue is closed',
  async (when) => {
    const kept = watchPlatform()
    const queue = application()
    const wake = vi.fn(async () => {})
    if (when === 'before') vercel(queue, { wake })
    const testQueue = createTestQueue(queue)
    if (when === 'after') vercel(queue, { wake })
    await queue.add(greet, 'now')
    await queue.add(greet, 'later', { delay: '1m' })
    await testQueue.runUntilFinished()
    expect([kept, wake.mock.calls]).toEqual([[], []])

    await testQueue.close()
    const job = await queue.add(greet, 'Ada')
    await Promise.all(kept)
    expect(await job.status()).toMatchObject({ result: 'Hello, Ada' })
  },
)

test("Tickwork's routes serve the test queue, and remember nothing of it", async () => {
  const queue = application({ redis: undefined })
  const { fetch } = vercel(queue)
  const call = (path, body?) =>
    fetch(
      new Request(`https://app.test/tickwork${path}`, {
        method: body ? 'POST' : 'GET',
        headers: { authorization: 'Bearer test' },
        body: body && JSON.stringify(body),
      }),
    )
  const testQueue = createTestQueue(queue, { now, env: { TICKWORK_SECRET: 'test' } })
  await call('/jobs', { task: 'greet', args: 'Ada', key: 'k' })
  await call('/dispatch', {})
  expect(await testQueue.get('k')).toMatchObject({ result: 'Hello, Ada' })
  expect((await call('/health')).status).toBe(200)
  await testQueue.close()
  expect((await call('/health')).status).toBe(503)
})

test('it keeps the middleware, and a task may add through the imported queue', async () => {
  const seen = []
  const first = task({ name: 'first', run: async () => void (await queue.add(greet, 'Ada')) })
  const middleware = [(ctx, next) => seen.push(ctx.task) && next()]
  const queue = application({ tasks: [first, greet], middleware })
  const testQueue = createTestQueue(queue)
  await queue.add(first)
  await testQueue.runUntilFinished()
  expect(seen).toEqual(['first', 'greet'])
})

test('each call starts empty, and the newest that is open has the queue', async () => {
  const queue = application()
  const older = createTestQueue(queue)
  await queue.add(greet, 'Ada', { key: 'older' })
  const newer = createTestQueue(queue)
  expect(await queue.get('older')).toBeNull()
  await older.close()
  await older.close()
  await queue.add(greet, 'Bo')
  await newer.assertScheduled(greet, { args: 'Bo' })
})

test('an add that is under way at the close stays out of the real Redis', async () => {
  const queue = application()
  const testQueue = createTestQueue(queue)
  await Promise.all([queue.add(greet, 'Ada', { key: 'k' }), testQueue.close()])
  expect(await queue.get('k')).toBeNull()
})

test('a bad option or a test queue is refused, and the queue stays as it was', async () => {
  const queue = application()
  await queue.add(greet, 'Ada', { key: 'k' })
  expect(() => createTestQueue(queue, { lease: 'soon' })).toThrow('lease')
  expect(() => createTestQueue(createTestQueue())).toThrow('deploy()')
  expect(await queue.get('k')).not.toBeNull()
})
