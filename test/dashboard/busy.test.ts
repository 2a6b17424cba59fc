// The dashboard on thousands of mixed jobs. With SCREENSHOTS=<folder> it saves a picture of each view.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Page } from 'playwright-core'
import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { ROOT } from '../support/machine.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { confirm, follow, polled, textOf } from './page.ts'
import { busyShop, charge } from './shop.ts'

const queues = useQueues()
const browser = useBrowser()
const SLOW = { timeout: 120_000 }

const brokenNames = (page: Page) =>
  page
    .locator('td .name')
    .evaluateAll((names) =>
      names.filter((it) => it.getBoundingClientRect().height > 30).map((it) => it.textContent),
    )

test(
  'every view fits a laptop and a phone, with names whole and the tick in sight',
  SLOW,
  async () => {
    const queue = await busyShop(queues)
    const [letter] = (await queue.deadLetters.list({ key: 'order-9000' })).letters
    const group = new URLSearchParams({ task: charge.name, error: 'Error: Order # was declined' })
    const views = {
      jobs: 'Next page',
      'jobs?state=retrying': '120 retrying',
      'job?key=order-9000': 'Dead letters of this key',
      'job?key=mail-8': '2 of 2',
      add: 'Arguments',
      dead: 'Newest first',
      [`dead?${group}`]: '480 letters',
      [`letter?id=${letter.id}`]: 'Attempt 2',
      schedules: 'The bank answered 503',
      strikes: 'every job',
      overview: 'retrying 120',
    }
    const { page, url } = await browser.signIn(queue)
    for (const [index, [view, text]] of Object.entries(views).entries()) {
      await page.goto(`${url}#${view}`)
      await textOf(page, `[id="view#${view}"]`).toContain(text)
      for (const width of [1280, 375]) {
        await page.setViewportSize({ width, height: 900 })
        const overflowing = await page
          .locator('html, .table')
          .evaluateAll((all) => all.filter((it) => it.scrollWidth > it.clientWidth).length)
        const folder = process.env.SCREENSHOTS
        if (folder)
          await page.screenshot({ path: join(folder, `${width}-${index}.png`), fullPage: true })
        expect.soft(overflowing, `${view} at ${width}`).toBe(0)
        expect.soft(await brokenNames(page), `${view} at ${width}`).toEqual([])
        expect(await page.getByText(/^tick (\d+s|1m) ago$/).isVisible()).toBe(true)
      }
    }

    await page.goto(`${url}#dead?${group}`)
    await follow(page, 'Next page →')
    await polled(() => page.getByRole('checkbox').count()).toBe(50)
    await confirm(page, 'Replay group')
    await textOf(page, '[role=status]').toContain('Replayed 480 jobs of')
  },
)

test.skipIf(!hasRealRedis)(
  'an open page with 50 tasks costs what the manual says',
  SLOW,
  async () => {
    const queue = await busyShop(queues)
    expect((await queue.snapshot()).tasks).toHaveLength(50)
    const { page, url } = await browser.signIn(queue)
    await textOf(page, '.tiles').toContain('120')
    await page.clock.pauseAt(await page.evaluate(() => Date.now() + 100))
    // The page is at rest when it has set the timer of its next poll.
    await page.evaluate(() => {
      const set = window.setTimeout
      window.setTimeout = (run, delay, ...rest) => {
        if (delay === 5000 || delay === 15_000)
          Object.assign(window, { polls: (window.polls ?? 0) + 1, delay })
        return set(run, delay, ...rest)
      }
    })
    const polls = () => page.evaluate(() => window.polls ?? 0)
    async function untilRest(action: () => unknown) {
      const before = await polls()
      await action()
      await expect.poll(polls, { interval: 10, timeout: 20_000 }).toBeGreaterThan(before)
    }
    let bodies: Promise<Buffer>[] = []
    page.on('response', (response) => bodies.push(response.body()))
    const sentByRedis = async () =>
      Number(/total_net_output_bytes:(\d+)/.exec(await queues.backend.client.info('stats'))?.[1])
    async function cost(action: () => unknown) {
      bodies = []
      let fromRedis = 0
      const { total } = await queues.backend.commands(async () => {
        const before = await sentByRedis()
        await action()
        fromRedis = (await sentByRedis()) - before
      })
      const toBrowser = Buffer.concat(await Promise.all(bodies)).length
      return { commands: total, toBrowser, fromRedis }
    }
    async function aMinute() {
      const delay = await page.evaluate(() => window.delay)
      for (let elapsed = 0; elapsed < 60_000; elapsed += delay) {
        await queue.clock.jump(delay)
        await untilRest(() => page.clock.fastForward(delay))
      }
    }

    await untilRest(() => page.goto(`${url}#strikes`))
    const elsewhere = await cost(aMinute)
    const opening = await cost(() => untilRest(() => page.goto(`${url}#overview`)))
    const overview = await cost(aMinute)
    const manual = readFileSync(join(ROOT, 'docs/reference/dashboard.md'), 'utf8')
    for (const [row, measured] of [
      ['Opening the overview', opening],
      ['A minute on the overview', overview],
      ['A minute on a list', elsewhere],
    ] as const) {
      const cells =
        new RegExp(`^\\| ${row} \\| (\\d+) \\| ([\\d.]+) KB \\| ([\\d.]+) KB`, 'm').exec(manual) ??
        []
      const figures = [measured.commands, measured.fromRedis / 1000, measured.toBrowser / 1000]
      for (const [index, figure] of figures.entries()) {
        expect
          .soft(Math.abs(figure / Number(cells[index + 1]) - 1), `${row}: ${figures}`)
          .toBeLessThan(0.1)
      }
    }
  },
)
