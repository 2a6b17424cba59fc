import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { afterPolls, find, follow, nextPoll, polled, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test('a wrong secret and an unset one are told apart', async () => {
  const { page } = await browser.open(queues.create())
  await page.getByLabel('Secret').fill('wrong')
  await press(page, 'Sign in')
  await textOf(page, '[role=alert]').toBe('That is not the secret.')
  const unset = await browser.open(queues.create(), {}, '')
  await textOf(unset.page, '[role=alert]').toContain('TICKWORK_SECRET is not set')
})

test('a session outlasts a reload, is out of reach of scripts, and ends on signing out', async () => {
  const { page, url } = await browser.signIn(queues.create())
  await page.goto(`${url}/`)
  await textOf(page).toContain('No job has been added yet.')
  const visible = await page.evaluate(() => [
    document.cookie,
    localStorage.length,
    sessionStorage.length,
  ])
  expect(visible).toEqual(['', 0, 0])
  expect(await page.context().cookies()).toMatchObject([{ path: '/tickwork', httpOnly: true }])
  await press(page, 'Sign out')
  await textOf(page).toContain('Sign in with')
  expect(await page.context().cookies()).toEqual([])
})

test('the overview shows counts, throughput and schedules, and warns when ticks stop', async () => {
  const queue = queues.create()
  await queue.addMany([{ task: 'trace' }, { task: 'fail' }, { task: 'trace', cron: '0 9 * * *' }])
  const { page } = await browser.signIn(queue)
  await textOf(page, '[role=alert]').toContain('No tick has run yet.')
  await queue.dispatch()
  await nextPoll(page)
  await textOf(page, '.tiles').toBe('scheduled 1 retrying 0 queued 0 running 0 held 0 dead 1')
  expect(
    await page.getByRole('img', { name: '1 succeeded and 1 failed' }).locator('rect').count(),
  ).toBe(2)
  expect(await page.getByRole('alert').count()).toBe(0)
  await queue.clock.jump('1h')
  await follow(page, 'Schedules')
  await textOf(page, '[role=alert]').toContain('No tick for 1h.')
  await textOf(page, 'tbody').toContain('0 9 * * * (UTC) add scheduled in 7h 59m')
})

test('an outage of Redis is shown until it passes', async () => {
  const { page } = await browser.signIn(queues.create())
  const recover = queues.backend.faults.respond(...answers.requestQuota)
  await nextPoll(page)
  await textOf(page).toContain("used its plan's commands")
  recover()
  await nextPoll(page)
  await textOf(page).not.toContain("used its plan's commands")
})

test('a job is looked up by key, and followed live to its result', async () => {
  const report = task({
    name: 'report',
    async run(_, ctx) {
      ctx.progress.setTotal(10)
      ctx.progress.increment(4)
      await ctx.sleep('5s')
      return { rows: 10 }
    },
  })
  const queue = queues.create({ tasks: [report] })
  await queue.add(report, undefined, { key: '../a?b#c' })
  const { page } = await browser.signIn(queue)
  await find(page, '../a?b#c')
  await textOf(page, 'article').toContain('queued')
  const working = queue.work()
  await queue.clock.advance('2s')
  await textOf(page, 'article').toContain('4 of 10')
  await queue.clock.advance('4s')
  await working
  await textOf(page, 'article').toContain('Result { "rows": 10 }')
})

test('jobs are filtered, paged and cancelled', async () => {
  const queue = queues.create()
  await queue.addMany(
    Array.from({ length: 51 }, (_, n) => ({ task: 'trace', key: `k${n}`, delay: n + 1 })),
  )
  await queue.add('fail')
  const { page } = await browser.signIn(queue)
  await follow(page, 'Jobs')
  await page.getByLabel('State').selectOption('scheduled')
  await textOf(page, 'tbody').toMatch(/^k0 trace scheduled/)
  await follow(page, 'Next page →')
  await follow(page, 'k50')
  page.once('dialog', (dialog) => dialog.accept())
  await press(page, 'Cancel job')
  await textOf(page, 'article').toContain('cancelled')
})

test('dead letters are replayed, and purged only after asking', async () => {
  const queue = queues.create()
  await queue.addMany([{ task: 'fail' }, { task: 'fail' }])
  await queue.work()
  const { page } = await browser.signIn(queue)
  await follow(page, 'Dead letters')
  page.once('dialog', (dialog) => dialog.dismiss())
  await press(page, 'Purge all')
  await press(page, 'Replay')
  await textOf(page, '[role=status]').toMatch(/^Replayed \w+\.$/)
  page.once('dialog', (dialog) => dialog.accept())
  await press(page, 'Purge all')
  await textOf(page, '[role=status]').toBe('Purged 1 dead letter.')
  expect((await queue.snapshot()).counts).toMatchObject({ dead: 0, queued: 1 })
})

test('a strike is added and lifted by keyboard, and a poll disturbs no typing or choice', async () => {
  const queue = queues.create()
  await queue.add('trace', { n: 5 })
  const { page } = await browser.signIn(queue)
  async function tabTo(selector: string) {
    for (let presses = 0; presses < 40; presses++) {
      await page.keyboard.press('Tab')
      if (await page.locator(`${selector}:focus`).count()) return
    }
    throw new Error(`Tab never reaches ${selector}.`)
  }
  await tabTo('[href="#strikes"]')
  await page.keyboard.press('Enter')
  await tabTo('[name=task]')
  await page.keyboard.type('trace')
  await tabTo('[name=arg]')
  await page.keyboard.type('n')
  await tabTo('[name=value]')
  await queue.add('audit')
  await nextPoll(page)
  await polled(() => page.getByRole('option', { name: 'audit' }).count()).toBe(1)
  await page.keyboard.type('5\n')
  await textOf(page, 'tbody').toContain('trace n == 5 hold 1 job')
  expect((await queue.snapshot()).counts.held).toBe(1)
  await tabTo('td button')
  await page.keyboard.press('Enter')
  await textOf(page).toContain('No strikes.')
})

test('job data is only ever text, and fits a phone in the dark', async () => {
  const markup = `<img src=x onerror=alert(1)></script><i>${'w'.repeat(200)}`
  const queue = queues.create()
  await queue.add('fail', { message: markup }, { key: markup })
  await queue.work()
  await queue.add('trace', undefined, { key: `${markup}!`, cron: '@daily' })
  await queue.strike({ arg: markup, value: markup })
  const [letter] = (await queue.deadLetters.list()).letters
  const phone = { viewport: { width: 360, height: 700 }, colorScheme: 'dark' } as const
  const { page, url } = await browser.signIn(queue, phone)
  const job = `job?${new URLSearchParams({ key: markup })}`
  for (const view of [
    'jobs',
    job,
    'dead',
    `letter?id=${letter?.id}`,
    'schedules',
    'strikes',
    'overview',
  ]) {
    await page.goto(`${url}#${view}`)
    await polled(() => page.locator('.view').getAttribute('id')).toBe(`view#${view}`)
    await textOf(page).toContain(view === 'overview' ? 'Tasks' : markup)
    expect(await page.locator('img, i').count(), view).toBe(0)
    expect(await page.evaluate(() => document.documentElement.scrollWidth), view).toBe(360)
  }
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe(
    'rgb(13, 15, 21)',
  )
})

test.each([360, 900, 1101])('a long task name fits a page %i wide', async (width) => {
  const name = 'w'.repeat(128)
  const queue = queues.create()
  await queue.add(name, undefined, { every: '1h' })
  await queue.strike({ task: name })
  const { page, url } = await browser.signIn(queue, { viewport: { width, height: 700 } })
  for (const view of ['jobs', 'schedules', 'strikes', 'overview']) {
    await page.goto(`${url}#${view}`)
    await textOf(page, `[id="view#${view}"] td`).toContain(name)
    expect(await page.evaluate(() => document.documentElement.scrollWidth), view).toBe(width)
  }
})

test('a character that would reverse the text after it is spelt out', async () => {
  const queue = queues.create()
  await queue.add('trace', undefined, { key: 'order-\u202e21' })
  const { page } = await browser.signIn(queue)
  await follow(page, 'Jobs')
  await follow(page, 'order-\\u202e21')
  await textOf(page).toContain('Arguments')
})

test('a hidden page neither polls nor watches, and catches up when shown', async () => {
  const queue = queues.create()
  await queue.add('trace', undefined, { key: 'k' })
  const { page, url } = await browser.signIn(queue)
  await page.goto(`${url}#job?key=k`)
  await textOf(page, 'article').toContain('queued')
  // A headless page is never really hidden.
  const setHidden = (value: boolean) =>
    page.evaluate((value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true })
      document.dispatchEvent(new Event('visibilitychange'))
    }, value)
  await setHidden(true)
  await polled(() => queues.backend.faults.streams).toBe(0)
  const requests: string[] = []
  page.on('request', (request) => requests.push(request.url().slice(url.length)))
  await page.clock.runFor(60_000)
  await queue.work()
  await setHidden(false)
  await textOf(page, 'article').toContain('completed')
  await polled(() => [...new Set(requests)].sort()).toEqual([
    '/dashboard/job?key=k',
    '/dashboard/summary',
    '/dead-letters?key=k&order=newest&limit=20',
    '/jobs/-/stream?key=k',
    '/session',
  ])
})

test('the overview says how the queue is woken', async () => {
  const queue = queues.create()
  const { page } = await browser.visit(queue, 'overview')
  await textOf(page).toMatch(/woken Jobs wait for the next tick\..*Wake-ups off/)
  vercel(queue, { wake: async () => {}, kick: false })
  await queue.add('trace', undefined, { delay: '90m' })
  await afterPolls(page).toMatch(/Wake-ups start jobs on time\..*The wake function ?due in 1h/)
})
