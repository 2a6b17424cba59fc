// The example's page and routes, with the real `useChat` in Chromium and a model on loopback.
import { once } from 'node:events'
import { join } from 'node:path'
import { serve } from '@hono/node-server'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { startBackend } from '../support/backend.ts'
import { findProgram } from '../support/machine.ts'
import { eventually } from '../support/tasks.ts'
import { startModel } from './gateway.ts'
import { startNode } from './node.ts'

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome')
const QUESTION = 'My teapot arrived broken.'
const FIRST = 'Let me find your order.'
const SECOND = 'You bought a teapot for $24, in order A-17. I can refund it once you approve.'
const HALF = 'You bought a teapot'
const LAST = 'Done. The $24 is on its way back to you.'

let backend, model, env, browser, queue, site, refunds

beforeAll(async () => {
  ;[backend, model] = await Promise.all([startBackend(), startModel()])
  env = {
    UPSTASH_REDIS_REST_URL: backend.redis.url,
    UPSTASH_REDIS_REST_TOKEN: backend.redis.token,
    TICKWORK_LOG_LEVEL: 'silent',
    AI_MODEL: 'mock/shop',
    AI_GATEWAY_URL: model.url,
    AI_GATEWAY_API_KEY: 'none',
  }
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value)
  ;({ queue } = await import('../../examples/agent/agent.ts'))
  ;({ site } = await import('../../examples/agent/site.ts'))
  ;({ refunds } = await import('../../examples/agent/shop.ts'))
})
beforeEach(({ skip }) => {
  skip(!executablePath, 'Chromium is not on PATH')
  model.reset()
  refunds.clear()
})
afterAll(async () => {
  vi.unstubAllEnvs()
  model.close()
  await Promise.all([browser?.close(), backend.close()])
})

function startWorker() {
  const stopping = new AbortController()
  const working = queue.dispatch({ linger: Infinity, signal: stopping.signal })
  onTestFinished(async () => {
    await queue.clear()
    stopping.abort()
    await working
  })
}

/** Opens the page and sends its question. */
async function ask() {
  const options = { port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve({ ...options, fetch: site.fetch })
  await once(server, 'listening')
  browser ??= await chromium.launch({ executablePath })
  const page = await browser.newPage({ viewport: { width: 760, height: 520 } })
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  onTestFinished(async () => {
    await page.close()
    server.close().closeAllConnections()
    expect(faults).toEqual([])
  })
  const click = (name) => page.getByRole('button', { name }).click()
  const shows = (...texts) =>
    eventually(async () =>
      expect(await page.locator('p').allTextContents()).toEqual([QUESTION, ...texts]),
    )
  await page.goto(`http://127.0.0.1:${server.address().port}`)
  await click('Send')
  return {
    ...{ page, server, click, shows },
    async endsRight() {
      await shows(FIRST, SECOND, LAST)
      await page.getByRole('button', { name: 'Send' }).waitFor()
      await shows(FIRST, SECOND, LAST)
      expect(await page.locator('code').allTextContents()).toEqual([
        'orders({}) → [{"order":"A-17","item":"teapot","price":"$24"}]',
        'refund({"order":"A-17"}) → "refunded"',
      ])
      expect(await page.getByRole('alert').count()).toBe(0)
      expect([...refunds.values()]).toEqual([{ customer: 'ada', order: 'A-17' }])
    },
  }
}

test('a reload in mid-answer', async () => {
  const release = model.holdAfter('teapot')
  startWorker()
  const { page, click, shows, endsRight } = await ask()
  await shows(FIRST, HALF)
  await page.reload()
  await page.getByRole('button', { name: 'Stop' }).waitFor()
  await shows(FIRST, HALF)
  release()
  await click('Approve')
  await endsRight()
  expect(model.asked).toEqual(['Let', 'You', 'Done.'])
})

test('a cut connection', async () => {
  const release = model.holdAfter('teapot')
  startWorker()
  const { page, server, click, shows, endsRight } = await ask()
  await shows(FIRST, HALF)
  // The first resume ends cleanly and too soon, as when a platform's time is up.
  await page.route('**/api/chat/*', (route) => route.fulfill({ body: ': open\n\n' }), { times: 1 })
  server.closeAllConnections()
  await page.getByText('Reconnecting').waitFor()
  release()
  await click('Approve')
  await endsRight()
  expect(model.asked).toEqual(['Let', 'You', 'Done.'])
})

test('a worker killed in mid-answer', async () => {
  const release = model.holdAfter('teapot')
  const doomed = startNode('test/ai/worker.ts', { ...env, TICKWORK_LEASE: '3s' })
  onTestFinished(() => void doomed.kill('SIGKILL'))
  const { click, shows, endsRight } = await ask()
  await shows(FIRST, HALF)
  doomed.kill('SIGKILL')
  await once(doomed, 'exit')
  release()
  const goOn = model.holdAfter('You')
  startWorker()
  await shows(FIRST, 'You')
  goOn()
  await click('Approve')
  await endsRight()
  // Only the answer that was cut off is asked for again.
  expect(model.asked).toEqual(['Let', 'You', 'You', 'Done.'])
})

test("Stop ends the model's request, and the chat goes on", async () => {
  const release = model.holdAfter('teapot')
  startWorker()
  const { click, shows } = await ask()
  await shows(FIRST, HALF)
  await click('Stop')
  await eventually(() => expect(model.left).toEqual(['You']))
  release()
  await click('Send')
  await click('Decline')
  await shows(FIRST, HALF, QUESTION, FIRST, SECOND, 'I have refunded nothing.')
  expect(refunds.size).toBe(0)
})

test('an approval a day later', async () => {
  const moved = createTestQueue(queue, { redis: backend.redis })
  onTestFinished(() => moved.close())
  const { page, click, shows, endsRight } = await ask()
  await eventually(() => moved.assertScheduled('answer'))
  await moved.advance('1s')
  await shows(FIRST, SECOND)
  const { href } = new URL(page.url())
  await page.goto('about:blank')
  await moved.clock.jump('1d')
  await page.goto(href)
  await page.getByRole('button', { name: 'Approve' }).waitFor()
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, 'agent.png') })
  await Promise.all([page.waitForResponse(/approve$/), click('Approve')])
  await moved.advance('1s')
  await endsRight()
  expect(model.asked).toEqual(['Let', 'You', 'Done.'])
})
