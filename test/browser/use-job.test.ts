import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { serve } from '@hono/node-server'
import { build } from 'esbuild'
import { Hono } from 'hono'
import { type Browser, chromium } from 'playwright-core'
import { afterAll, beforeEach, expect, onTestFinished, test } from 'vitest'
import { createRoutes, watchToken } from '../../src/http/index.ts'
import { task } from '../../src/index.ts'
import { useCli } from '../cli/setup.ts'
import { findProgram } from '../support/machine.ts'
import { range } from '../support/tasks.ts'

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome')
const secret = 'a-secret-that-is-long-enough'
const { app } = useCli()
let browser: Browser | undefined
let script: string | undefined

beforeEach(({ skip }) => skip(!executablePath, 'Chromium is not on PATH'))
afterAll(() => browser?.close())

/** A page beside the routes, and a task that stops halfway until `finish`. */
async function open(tasks = []) {
  const gate = Promise.withResolvers<void>()
  const slow = task({
    name: 'slow',
    async run(result: string, ctx) {
      ctx.progress.increment()
      await gate.promise
      return result
    },
  })
  const queue = app({ tasks: [slow, ...tasks] })
  const entryPoints = [join(import.meta.dirname, 'page.ts')]
  script ??= (await build({ entryPoints, bundle: true, write: false })).outputFiles[0].text
  const site = new Hono()
    .get('/', (c) => c.html('<meta charset="utf-8"><main></main><script src="/page.js"></script>'))
    .get('/page.js', (c) => c.body(script ?? ''))
    .route('/tickwork', createRoutes(queue, { secret }))
    // As SvelteKit's check against cross-site forms does.
    .post('/strict/*', (c, next) => (c.req.header('content-type') ? next() : c.text('No', 403)))
    .route('/strict', createRoutes(queue, { secret }))
  const options = { port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve({ ...options, fetch: site.fetch }) as Server
  const requests: string[] = []
  let streams = 0
  server.on('request', ({ method, url }, response) => {
    if (!url?.includes('watch')) return
    requests.push(`${method} ${url}`)
    streams++
    response.on('close', () => streams--)
  })
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo

  browser ??= await chromium.launch({ executablePath })
  const page = await browser.newPage()
  onTestFinished(async () => {
    gate.resolve()
    await page.close()
    server.close().closeAllConnections()
  })
  await page.goto(`http://127.0.0.1:${port}`)
  return {
    ...{ queue, page, server, port, requests, finish: gate.resolve, streams: () => streams },
    start: async (result: string, expiresIn?: string) =>
      watchToken(queue, await queue.add(slow, result), { secret, expiresIn }),
    show: (token?: string, url?: string) =>
      page.evaluate(`show(${JSON.stringify({ token, url })})`),
    shows: (text: string) =>
      expect.poll(() => page.textContent('main'), { timeout: 20_000 }).toBe(text),
  }
}

test('a page follows a job through a cut stream to its result', async () => {
  const { queue, page, server, requests, start, show, shows, finish } = await open()
  await shows('idle')
  await show(await start('<b>é\u2028😀</b>'))
  await shows('queued')
  const working = queue.work()
  await shows('running 1')

  await page.route('**/watch', (route) => route.fulfill({ status: 504, body: 'Timed out' }))
  server.closeAllConnections()
  await shows('running 1 reconnecting')
  await page.waitForResponse((response) => response.status() === 504)
  finish()
  await working
  await page.unroute('**/watch')
  await shows('completed 1 <b>é\u2028😀</b>')
  expect(new Set(requests)).toEqual(new Set(['POST /tickwork/watch']))
})

test('a stream that a platform ends cleanly, in the middle of an event, is opened again', async () => {
  const { page, start, show, shows } = await open()
  const body = 'event: status\ndata: {"state":"running"}\n\nevent: status\ndata: {"state":"comp'
  await page.route('**/watch', (route) => route.fulfill({ contentType: 'text/event-stream', body }))
  await show(await start('mine'))
  await shows('running reconnecting')
  await page.unroute('**/watch')
  await shows('queued')
})

test("another job's token shows that job alone, also to another origin", async () => {
  const { queue, port, requests, start, show, shows, finish } = await open()
  const [mine, theirs] = [await start('mine'), await start('theirs')]
  finish()
  await queue.work()
  await show(mine)
  await shows('completed 1 mine')
  await show(theirs, `http://localhost:${port}/tickwork/`)
  await shows('completed 1 theirs')
  await show(`${mine.split('.')[0]}.${theirs.split('.')[1]}`, `http://localhost:${port}/tickwork`)
  await shows('unavailable invalid-token')
  expect(requests.filter((it) => it.startsWith('OPTIONS'))).toEqual([])
})

test('another origin that refuses a body of no type is sent one with a type', async () => {
  const { port, requests, start, show, shows } = await open()
  await show(await start('mine'), `http://localhost:${port}/strict`)
  await shows('queued')
  expect(requests).toContain('OPTIONS /strict/watch')
})

test('an expired token, an altered one and a wrong address each end the watch', async () => {
  const { start, show, shows } = await open()
  const brief = await start('mine', '1s')
  await show(brief)
  await shows('unavailable token-expired')
  await show(`x${brief}`)
  await shows('unavailable invalid-token')
  await show(brief)
  await shows('unavailable token-expired')
  await show(await start('mine'), '/elsewhere')
  await shows('unavailable bad-response')
})

test('dropping the token closes the stream', async () => {
  const { start, show, shows, streams } = await open()
  await show(await start('mine'))
  await shows('queued')
  await expect.poll(streams).toBe(1)
  await show()
  await shows('idle')
  await expect.poll(streams).toBe(0)
})

test('a page that follows 20 jobs uses one connection, and one bad token ends only its own', async () => {
  const { queue, page, requests, start, shows, streams, finish } = await open()
  const tokens = await Promise.all(range(19, (n) => start(`r${n}`)))
  const showAll = (list) => page.evaluate(`showAll(${JSON.stringify(list)})`)
  await showAll([...tokens, `x${tokens[0]}`])
  await shows(`${'queued;'.repeat(19)}unavailable invalid-token;`)
  expect(requests).toHaveLength(1)

  await showAll([...tokens, await start('r19')])
  await shows('queued;'.repeat(20))
  await expect.poll(streams).toBe(1)
  finish()
  await queue.work({ concurrency: 20 })
  await shows(range(20, (n) => `completed 1 r${n};`).join(''))
  await expect.poll(streams).toBe(0)
})

test("a page has a job's chunks through a cut connection, without those of a failed attempt", async () => {
  const cut = Promise.withResolvers()
  const answer = task({
    name: 'answer',
    retry: { delay: '1h' },
    async run(_, { step }) {
      await step.run('greet', ({ stream }) => stream.write('<b>'))
      await step.run('answer', async ({ stream, attempt }) => {
        stream.write(`try ${attempt}`)
        await cut.promise
        if (attempt === 1) throw new Error('no')
        stream.write('😀')
      })
    },
  })
  const { queue, page, server, show, shows } = await open([answer])
  const job = await queue.add(answer)
  await show(await watchToken(queue, job, { secret }))
  const working = queue.work()
  await shows('running <b>,try 1')

  await page.route('**/watch', (route) => route.abort())
  server.closeAllConnections()
  cut.resolve()
  await working
  await page.unroute('**/watch')
  await shows('scheduled <b> no')
  await queue.promote(job.key)
  await queue.work()
  await shows('completed <b>,try 2,😀')
})

test('the client is small, and brings in nothing else', async () => {
  const entryPoints = [join(import.meta.dirname, '../../src/client/index.ts')]
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    write: false,
    minify: true,
    format: 'esm',
  })
  expect(outputFiles[0].contents.length).toBeLessThan(3700)
})
