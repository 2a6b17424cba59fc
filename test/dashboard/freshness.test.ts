// The page shows what is true now, or says that it cannot.
import { test } from 'vitest'
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import {
  afterPolls,
  answer,
  find,
  follow,
  loseReply,
  outcomeOf,
  polled,
  stopTimers,
  textOf,
} from './page.ts'

const queues = useQueues()
const browser = useBrowser()

const QUOTA = "used its plan's commands"

async function withLetter() {
  const queue = queues.create({ logger: { level: 'silent' } })
  await queue.add('fail', { message: 'no disk' }, { key: 'broken' })
  await queue.dispatch()
  return queue
}

test('every view that was opened while Redis refused recovers by itself', async () => {
  const queue = await withLetter()
  await queue.add('trace', undefined, { key: 'nightly', cron: '@daily' })
  const [{ id }] = (await queue.deadLetters.list()).letters
  const { page, url } = await browser.visit(queue, 'overview')
  await textOf(page).toContain('Jobs per minute')
  for (const [view, text] of Object.entries({
    dead: 'Newest first',
    jobs: 'nightly',
    [`letter?id=${id}`]: 'no disk',
    schedules: 'nightly',
    strikes: 'No strikes.',
    'find?text=broken': 'Dead letters of this key',
    'job?key=nightly': 'Its time.',
  })) {
    const recover = queues.backend.faults.respond(...answers.requestQuota)
    await page.goto(`${url}#${view}`)
    await textOf(page, `[id="view#${view}"]`).toContain('This could not be read.')
    await textOf(page).toContain(QUOTA)
    recover()
    await afterPolls(page).toSatisfy(
      (it) => it.includes(text) && !/Loading|plan's|is from|not be read/.test(it),
    )
  }
})

test("a job's page is marked as old through an outage, and catches up after it", async () => {
  const queue = await withLetter()
  await queue.add('trace', undefined, { key: 'k' })
  const { page } = await browser.visit(queue, 'job?key=k')
  await textOf(page, 'dl').toContain('queued')
  const recover = queues.backend.faults.respond(...answers.requestQuota)
  queues.backend.faults.dropStreams()
  await afterPolls(page).toMatch(/What you see is from.*This is from.*queued/)
  recover()
  await queue.work()
  await afterPolls(page).toMatch(/^k Erase State completed/)
})

test('while Redis hangs, ages grow, the tick is not green, and requests time out', async () => {
  const queue = await withLetter()
  const { page } = await browser.visit(queue, 'overview')
  await textOf(page, 'body > header .completed').toMatch(/^tick/)
  const recover = queues.backend.faults.hang()
  await afterPolls(page).toContain('The server gave no answer in 20 s.')
  await page.clock.fastForward('02:00')
  await textOf(page).toMatch(/^What you see is from [2-9]m ago/)
  await textOf(page, 'body > header .badge:not(.completed)').toMatch(/^tick [2-9]m ago/)
  await textOf(page).not.toContain('No tick for')
  recover()
  await afterPolls(page).not.toContain('What you see')
  await textOf(page, 'body > header .completed').toMatch(/^tick/)
})

test('a group that fails again, a purge that is cut off and a second search show the present', async () => {
  const queue = await withLetter()
  const { page } = await browser.visit(queue, 'dead')
  await answer(page, 'Replay group', true)
  await textOf(page).toContain('No dead letters.')
  await queue.work()
  await afterPolls(page, 'tbody').toMatch(/^\w+: no disk fail 1 .*broken/)

  await stopTimers(page)
  await loseReply(page, '/purge')
  await answer(page, 'Purge all', true)
  await outcomeOf(page).toContain('may have been done')
  await textOf(page).toContain('No dead letters.')

  await find(page, 'broken')
  await textOf(page, 'dl').toContain('failed')
  await queue.add('trace', undefined, { key: 'broken' })
  await find(page, 'broken')
  await textOf(page, 'dl').toContain('queued')
})

test("a task's letters are listed though 10,000 newer ones lie before them", {
  timeout: 120_000,
}, async () => {
  const [rare, common] = ['rare', 'common'].map((name) =>
    task({ name, retry: { attempts: 1 }, run: () => Promise.reject('no') }),
  )
  const queue = queues.create({ tasks: [rare, common], logger: { level: 'silent' } })
  for (const [task, length] of [
    [rare, 12],
    [common, 10_000],
  ] as const) {
    await queue.addMany(Array.from({ length }, () => ({ task })))
    await queue.work({ concurrency: 500 })
    await queue.clock.jump('1s')
  }
  const { page } = await browser.visit(queue, 'dead')
  await textOf(page).toMatch(/Purge these 10,000.*12 older ones are not/)
  await follow(page, 'rare has 12')
  await polled(() => page.getByRole('checkbox').count()).toBe(12)
  await textOf(page).not.toContain('older ones')
})

test('a schedule says what will hold it up, and its time in full, on a phone too', async () => {
  const queue = queues.create()
  const at = new Date(Number(queue.clock.now()) + 47.5 * 3_600_000)
  await queue.add('trace', { n: 1 }, { key: 'a', every: '7d', at })
  await queue.add('fail', undefined, { key: 'b', every: '7d', at })
  await queue.strike({ task: 'fail' })
  const phone = { viewport: { width: 360, height: 700 }, locale: 'en-GB', timezoneId: 'UTC' }
  const { page } = await browser.visit(queue, 'schedules', phone)
  await textOf(page, '[data-label=state]').toBe('scheduled scheduled but a strike will hold it')
  await textOf(page, '[data-label="next run"]').toMatch(/^in 1d 23h Tue 8 Jan, 23:30 UTC/)
  await queue.strike({ arg: 'n', value: 1, drop: true })
  await afterPolls(page, '[data-label=state]').toMatch(/^scheduled but a strike will drop it/)
  await follow(page, 'a')
  await textOf(page, 'dl').toContain('but a strike will drop it')
})
