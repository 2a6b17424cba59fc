import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { serve } from '@hono/node-server'
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core'
import { afterAll, afterEach, beforeEach, expect } from 'vitest'
import { dashboard } from '../../src/http/index.ts'
import type { Queue } from '../../src/index.ts'
import { AUTH, mount, SECRET } from '../http/setup.ts'
import { findProgram } from '../support/machine.ts'

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome')

/** After each test it checks that the page threw nothing, broke no policy and leaked no secret. */
export function useBrowser() {
  let browser: Browser | undefined
  let servers: Server[] = []
  let faults: string[] = []

  beforeEach(({ skip }) => skip(!executablePath, 'Chromium is not on PATH'))
  afterEach(async () => {
    for (const context of browser?.contexts() ?? []) await context.close()
    for (const server of servers) server.close().closeAllConnections()
    const found = faults
    ;[servers, faults] = [[], []]
    expect(found).toEqual([])
  })
  afterAll(() => browser?.close())

  /** A blank page beside a server, with timers that the test moves. */
  async function start(queue: Queue, options?: BrowserContextOptions, secret = SECRET) {
    const { app } = mount(queue, { secret, dashboard })
    const server = serve({
      fetch: app.fetch,
      port: 0,
      hostname: '127.0.0.1',
      overrideGlobalObjects: false,
    }) as Server
    servers.push(server)
    await once(server, 'listening')
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/tickwork`

    browser ??= await chromium.launch({ executablePath })
    const page = await browser.newPage(options)
    page.setDefaultTimeout(20_000)
    page.on('pageerror', (error) => faults.push(error.message))
    page.on('console', (message) => {
      if (/Content.Security.Policy|Trusted/i.test(message.text())) faults.push(message.text())
    })
    page.on('request', (request) => {
      if (!request.url().startsWith(url) || request.url().includes(SECRET))
        faults.push(request.url())
    })
    await page.clock.install()
    return { page, url }
  }

  /** The sign-in page. */
  async function open(queue: Queue, options?: BrowserContextOptions, secret = SECRET) {
    const { page, url } = await start(queue, options, secret)
    await page.goto(url)
    return { page, url }
  }

  /** One view, in a browser that is already signed in. */
  async function visit(queue: Queue, view: string, options?: BrowserContextOptions) {
    const { page, url } = await start(queue, options)
    await page.request.post(`${url}/session`, { headers: AUTH })
    await page.goto(`${url}#${view}`)
    return { page, url }
  }

  async function signIn(queue: Queue, options?: BrowserContextOptions) {
    const { page, url } = await open(queue, options)
    await page.getByLabel('Secret').fill(SECRET)
    await page.keyboard.press('Enter')
    await page.getByText('Jobs per minute').waitFor()
    return { page, url }
  }

  return { open, signIn, visit }
}
