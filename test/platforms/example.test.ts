import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { dailyReport, deliverWebhook, fulfilOrder, packItem } from '../../functions/tasks.ts'
import { useQueues } from '../support/queues.ts'
import { memoryLogger } from '../support/tasks.ts'
import { bundleExample, startWorker } from '../support/workerd.ts'

const queues = useQueues()
const received = []
let answers = []
let url

const receiver = createServer(async (request, response) => {
  received.push({
    method: request.method,
    type: request.headers['content-type'],
    body: await json(request),
  })
  response.writeHead(...(answers.shift() ?? [200])).end()
})
beforeAll(async () => {
  await new Promise((resolve) => receiver.listen(0, '127.0.0.1', resolve))
  url = `http://127.0.0.1:${receiver.address().port}/hook`
})
afterAll(() => void receiver.close())

describe('deliver-webhook', () => {
  async function deliver(...script) {
    answers = script
    const queue = queues.create({ tasks: [deliverWebhook] })
    const job = await queue.add(deliverWebhook, { url, body: { id: 7 } })
    await queue.advance(0)
    return { queue, job, waits: async () => (await job.status()).runAt - queue.clock.now() }
  }

  test('posts the body as JSON', async () => {
    const { job } = await deliver([204])
    expect(await job.result()).toEqual({ status: 204 })
    expect(received.at(-1)).toEqual({ method: 'POST', type: 'application/json', body: { id: 7 } })
  })

  test('retries a 5xx with backoff, and a 429 when Retry-After says', async () => {
    const { queue, job, waits } = await deliver([503], [429, { 'retry-after': '120' }])
    expect(await waits()).toBeLessThanOrEqual(2000)
    await queue.advance(await waits())
    expect(await waits()).toBe(120_000)
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({ state: 'completed', attempt: 3 })
  })

  test('reads a Retry-After that is a date', async () => {
    const { waits } = await deliver([
      503,
      { 'retry-after': new Date(Date.now() + 3_600_000).toUTCString() },
    ])
    expect(Math.round((await waits()) / 600_000)).toBe(6)
  })

  test.each([400, 404, 302])('gives up on %i', async (status) => {
    const { job } = await deliver([status, { location: url }])
    expect(await job.status()).toMatchObject({
      state: 'failed',
      attempt: 1,
      error: { message: expect.stringContaining(String(status)) },
    })
  })
})

test('daily-report starts by itself', async () => {
  const queue = queues.create({ tasks: [dailyReport] })
  await queue.advance('10h')
  expect((await queue.get('daily-report')).result).toMatchObject({ running: 1, dead: 0 })
})

test.each([
  ['nobody approves for a week', 'failed'],
  ['is cancelled', 'cancelled'],
])('an order that %s is refunded', async (_, state) => {
  const { lines, logger } = memoryLogger()
  const queue = queues.create({ tasks: [fulfilOrder, packItem], replaySteps: true, logger })
  const job = await queue.add(fulfilOrder, { items: ['tea'] })
  await queue.advance('1d')
  if (state === 'cancelled') await job.cancel()
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state, undo: 'done' })
  expect(lines.filter(({ message }) => message === 'refunded')).toMatchObject([
    { receipt: expect.stringMatching(/^receipt-/) },
  ])
})

describe('the example Worker', () => {
  let script
  let worker
  const post = (path, body, secret = 'secret') =>
    worker.fetch(path, {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { authorization: `Bearer ${secret}` },
    })

  beforeAll(async () => {
    script = bundleExample()
    const { url, token } = queues.backend.redis
    worker = await startWorker(script, {
      UPSTASH_REDIS_REST_URL: url,
      UPSTASH_REDIS_REST_TOKEN: token,
      TICKWORK_SECRET: 'secret',
    })
    return () => worker.close()
  })

  test('serves the dashboard', async () => {
    const response = await worker.fetch('/tickwork')
    expect([response.status, await response.text()]).toEqual([
      200,
      expect.stringMatching(/^<!doctype html>/),
    ])
  })

  test('adds from an edge route and answers with the result', async () => {
    const response = await post('/word-counts', { text: 'to be or\nnot to be' })
    expect((await response.json()).result).toMatchObject({
      words: 6,
      commonest: [{ word: 'to' }, { word: 'be' }, { word: 'or' }],
    })
  })

  test('delivers a webhook', async () => {
    expect((await post('/webhooks', { url, body: 'from workerd' })).status).toBe(202)
    await expect.poll(() => received.at(-1)?.body, { timeout: 20_000 }).toBe('from workerd')
  })

  test('charges an order, waits for its approval and packs each item', async () => {
    const { key } = await (await post('/orders', { items: ['tea', 'jam'] })).json()
    const headers = { authorization: 'Bearer secret' }
    const read = async () => (await worker.fetch(`/tickwork/jobs/${key}`, { headers })).json()
    const status = () => expect.poll(read, { timeout: 20_000 })
    await status().toMatchObject({ reason: 'message' })
    expect((await post(`/orders/${key}/approve`, {})).status).toBe(400)
    expect((await post('/orders/none/approve', { by: 'Ada' })).status).toBe(404)
    expect((await post(`/orders/${key}/approve`, { by: 'Ada' })).status).toBe(202)
    await status().toMatchObject({
      result: { approvedBy: 'Ada', parcels: ['parcel of tea', 'parcel of jam'] },
    })
  })

  test('refuses a stranger, and names a bad field', async () => {
    expect((await post('/webhooks', { url }, 'wrong')).status).toBe(401)
    const response = await post('/webhooks', { url: 'ftp://127.0.0.1', body: 1 })
    expect([response.status, (await response.json()).error]).toEqual([
      400,
      expect.stringMatching(/^args.url .*http or https URL/),
    ])
  })
})
