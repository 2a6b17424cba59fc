// An action does what was meant, once, and says what it did.
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { order, pack } from '../support/orders.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import {
  answer,
  loseReply,
  nextPoll,
  outcomeOf,
  polled,
  press,
  stopTimers,
  textOf,
} from './page.ts'

const queues = useQueues()
const browser = useBrowser()

const failing = (length: number) => Array.from({ length }, () => ({ task: 'fail' }))

test('Run now runs a nightly job once more, however often it is pressed, and keeps its nights', async () => {
  let runs = 0
  const report = task({ name: 'report', run: () => void runs++ })
  const queue = queues.create({ tasks: [report] })
  await queue.add(report, undefined, { key: 'nightly', cron: '@daily' })
  const { page } = await browser.visit(queue, 'schedules')
  await press(page, 'Run now')
  await outcomeOf(page).toMatch(/^nightly runs once more, as nightly\/run-now/)
  await press(page, 'Run now')
  await outcomeOf(page).toMatch(/^nightly is already to run once more/)
  await queue.advance('1m')
  expect(runs).toBe(1)

  // The run ends before the press is repeated, so its key no longer guards it.
  await press(page, 'Refresh')
  await textOf(page, 'header .badge').not.toBe('')
  await loseReply(page, '/run-now')
  await press(page, 'Run now')
  await outcomeOf(page).toContain('may have been done')
  await queue.advance(0)
  await press(page, 'Run now')
  await outcomeOf(page).toMatch(/^nightly runs once more/)
  await queue.advance('3d')
  expect(runs).toBe(2 + 3)
})

test('a double click acts on one row, though the next has taken its place, and names it', async () => {
  const queue = queues.create()
  await queue.addMany(['a', 'b', 'c'].map((key) => ({ task: 'fail', key })))
  await queue.work()
  await queue.addMany(['d', 'e', 'f'].map((key) => ({ task: 'trace', key, delay: '1h' })))
  for (const value of [1, 2, 3]) await queue.strike({ arg: 'n', value })
  const { page, url } = await browser.visit(queue, 'overview')
  for (const [view, name, notice] of [
    ['jobs?state=scheduled', 'Run now', /^d is due now\.$/],
    ['strikes', 'Lift', /^The strike on any task where n == \d is lifted\.$/],
    ['dead', 'Replay', /^Replayed [abc]\.$/],
  ] as const) {
    await page.goto(`${url}#${view}`)
    const buttons = page.getByRole('button', { name, exact: true })
    await polled(() => buttons.count()).toBe(3)
    await buttons.first().click()
    await polled(() => buttons.count()).toBe(2)
    await buttons.first().click({ trial: true })
    await page.mouse.down({ clickCount: 2 })
    await page.mouse.up({ clickCount: 2 })
    await outcomeOf(page).toMatch(notice)
  }
  const { counts, strikes } = await queue.snapshot()
  expect([counts.scheduled, strikes.length, counts.dead]).toEqual([2, 2, 2])
})

test('rows that a poll has just moved take no press', async () => {
  const queue = queues.create()
  await queue.addMany(['a', 'b'].map((key) => ({ task: 'trace', key, delay: '1h' })))
  const { page } = await browser.visit(queue, 'jobs?state=scheduled')
  await textOf(page, 'tbody').toMatch(/^a /)
  await stopTimers(page)
  await queue.cancel('a')
  await nextPoll(page)
  await textOf(page, 'tbody').toMatch(/^b /)
  const button = page.getByRole('button', { name: 'Run now' })
  await button.click({ force: true })
  expect(await page.locator('main').getAttribute('aria-busy')).toBeNull()
  await page.clock.resume()
  await button.click()
  await outcomeOf(page).toBe('b is due now.')
})

test('Purge all counts the letters that are shown, and deletes no others', async () => {
  const other = task({ name: 'other', retry: { attempts: 1 }, run: () => Promise.reject('no') })
  const queue = queues.create({ tasks: [other], logger: { level: 'silent' } })
  await queue.addMany([...failing(4), { task: other }])
  await queue.work()
  const { page } = await browser.visit(queue, 'dead')
  await page.getByLabel('Task').selectOption('fail')
  await polled(() => page.getByRole('checkbox').count()).toBe(4)
  await stopTimers(page)
  await queue.addMany(failing(40))
  await queue.work()
  expect(await answer(page, 'Purge all', true)).toBe('Delete 4 dead letters of fail for good?')
  await outcomeOf(page).toBe('Purged 4 dead letters of fail.')
  expect((await queue.snapshot()).counts.dead).toBe(41)
})

test('a cancellation and a strike that drops first say all that they would cost', async () => {
  const queue = queues.create({ tasks: [order, pack] })
  await queue.add('trace', undefined, { key: 'nightly', cron: '@daily' })
  await queue.add(order, undefined, { key: 'o' })
  await queue.send('o', 'approved')
  await queue.advance(0)
  const { page, url } = await browser.visit(queue, 'job?key=nightly')
  expect(await answer(page, 'Cancel job', false)).toMatch(/ends its schedule, .*UTC\), for good/)
  await page.goto(`${url}#job?key=o`)
  await textOf(page, 'h2').toContain('Children')
  expect(await answer(page, 'Cancel job', false)).toContain('also cancels 2 children')
  await page.goto(`${url}#strikes`)
  await page.getByLabel('Task').selectOption('pack')
  await page.getByLabel('Effect').selectOption('drop')
  expect(await answer(page, 'Add strike', false)).toMatch(/^Cancel 2 waiting jobs of pack for good/)
  expect(await queue.snapshot()).toMatchObject({ counts: { scheduled: 4 }, strikes: [] })
})

test('every task is offered, a misspelt one is asked about, and a lost reply adds one job', async () => {
  const keys: string[] = []
  const welcome = task({ name: 'send-welcome', run: (_, ctx) => void keys.push(ctx.key) })
  const queue = queues.create({ tasks: [welcome] })
  const { page } = await browser.visit(queue, 'add')
  await polled(() => page.locator('datalist [value=send-welcome]').count()).toBe(1)
  await page.getByLabel('Task').fill('send-wellcome')
  expect(await answer(page, 'Add job', false)).toContain('Did you mean “send-welcome”?')

  await page.getByLabel('Task').fill('send-welcome')
  await page.getByLabel('Delay').fill('5000')
  await loseReply(page, '/add')
  await press(page, 'Add job')
  await outcomeOf(page).toContain('may have been done')
  const { jobs } = await queue.list()
  expect(jobs.map(({ runAt }) => runAt.getTime() - Number(queue.clock.now()))).toEqual([5000])
  await queue.advance('1m')
  await press(page, 'Add job')
  await outcomeOf(page).toBe(`The job ${jobs[0].key} is there, so no other was added.`)
  await queue.advance('1m')
  expect(keys).toEqual([jobs[0].key])
})
