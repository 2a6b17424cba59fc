import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { createQueue } from 'tickwork'
import { beforeAll, expect, test } from 'vitest'
import { startBackend } from '../support/backend.ts'
import { ROOT } from '../support/machine.ts'
import { bundleWorker, startWorker } from '../support/workerd.ts'

const received = []
let worker
let queue

beforeAll(async () => {
  const receiver = spawn(process.execPath, [join(ROOT, 'examples/webhooks/receiver.js'), '0'])
  const lines = createInterface(receiver.stdout)
  const [greeting] = await once(lines, 'line')
  lines.on('line', (line) => received.push(line))

  const backend = await startBackend()
  queue = createQueue({ redis: backend.redis })
  worker = await startWorker(
    await bundleWorker('examples/webhooks/src/index.ts'),
    {
      UPSTASH_REDIS_REST_URL: backend.redis.url,
      UPSTASH_REDIS_REST_TOKEN: backend.redis.token,
      TICKWORK_SECRET: 'secret',
      API_KEY: 'key',
      RECEIVER_URL: /http\S+/.exec(greeting)[0],
    },
    { durableObjects: { TickworkAlarm: { className: 'TickworkAlarm', useSQLite: true } } },
  )
  return async () => {
    receiver.kill()
    await worker.close()
    await backend.close()
  }
})

const api = (method: string, path: string, body?: string, key = 'key') =>
  worker.fetch(`/customers/${path}`, { method, body, headers: { authorization: `Bearer ${key}` } })
const send = async (customer: string, id: number, body = 'hello') =>
  (await api('PUT', `${customer}/events/${id}`, body)).json()
const soon = (read: () => unknown) => expect.poll(read, { timeout: 20_000 })
const receivedBy = (customer: string) => received.filter((line) => line.startsWith(`${customer}:`))
const lettersOf = async (customer: string) =>
  (await queue.deadLetters.list({ tag: `customer:${customer}` })).letters
const limitsOf = async (customer: string) =>
  (await queue.limits()).limits.filter(({ value }) => value === customer)

test('keeps the order through a 429, and ignores a repeat', async () => {
  await send('ada', 1, '429')
  await send('ada', 2)
  await soon(() => receivedBy('ada')).toEqual(['ada:1 429', 'ada:1 200', 'ada:2 200'])
  expect(await send('ada', 1)).toEqual({ key: 'ada:1', outcome: 'duplicate' })
})

test('a failure blocks only its own customer, until it is replayed', async () => {
  await send('bob', 1, '400')
  await send('bob', 2)
  await soon(() => lettersOf('bob')).toMatchObject([{ blocks: 'bob' }])
  await send('cat', 1)
  await soon(() => receivedBy('cat')).toEqual(['cat:1 200'])
  expect(receivedBy('bob')).toEqual(['bob:1 400'])

  await queue.deadLetters.replay({ tag: 'customer:bob' })
  await worker.tick()
  await soon(() => receivedBy('bob')).toEqual(['bob:1 400', 'bob:1 200', 'bob:2 200'])
})

test('a better plan lets through the bytes that waited', async () => {
  await send('dan', 1, 'é'.repeat(3000))
  await send('dan', 2, 'é'.repeat(3000))
  await soon(() => queue.get('dan:2')).toMatchObject({ reason: 'rate-limit' })
  await api('PUT', 'dan/plan/pro')
  await soon(() => receivedBy('dan')).toEqual(['dan:1 200', 'dan:2 200'])
})

test('deleting a customer cancels their deliveries, and later erases them', async () => {
  await api('PUT', 'eve/plan/pro')
  await send('eve', 1, '400')
  await send('eve', 2)
  await soon(() => lettersOf('eve')).toHaveLength(1)
  await soon(() => limitsOf('eve')).toHaveLength(1)
  await api('DELETE', 'eve')
  expect(await queue.get('eve:2')).toMatchObject({ state: 'cancelled' })

  const forgetting = async () => (await queue.list({ task: 'forget' })).jobs[0]
  await soon(forgetting).toMatchObject({ reason: 'sleep' })
  await queue.promote((await forgetting()).key)
  await worker.tick()
  await soon(forgetting).toMatchObject({ state: 'completed' })
  expect((await queue.list({ tag: 'customer:eve' })).jobs).toEqual([])
  expect([await lettersOf('eve'), await limitsOf('eve')]).toEqual([[], []])
})

test('refuses a stranger, an unknown plan, and a body that the plan could never send', async () => {
  expect((await api('PUT', 'fay/events/1', 'hello', 'wrong')).status).toBe(401)
  expect((await api('PUT', 'fay/plan/gold')).status).toBe(400)
  expect((await api('PUT', 'fay/events/1', 'x'.repeat(10_001))).status).toBe(400)
})
