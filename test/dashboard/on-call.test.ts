import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { confirm, find, follow, nextPoll, polled, press, textOf } from './page.ts'
import { charge, email, sync } from './shop.ts'

const queues = useQueues()
const browser = useBrowser()

async function withFailures(...orders: number[]) {
  const queue = queues.create({ tasks: [charge] })
  for (const order of orders) {
    await queue.add(charge, { order }, { key: `order-${order}` })
    await queue.work()
    await queue.clock.jump('1s')
  }
  return queue
}

test('a failed job shows each attempt with its logs and only its own frames, and is retried', async () => {
  const queue = await withFailures(9000)
  const { page } = await browser.signIn(queue)
  await find(page, 'order-9000')
  await textOf(page, 'article').toMatch(
    /Attempt 2 failed.*calling the bank \{"order":9000\} Error: The bank answered 503 code: EBANK at .*shop\.ts.*Attempt 1 failed/,
  )
  await textOf(page, 'article').not.toContain('src/runtime')
  await page.getByText('Whole stack').first().click()
  await queue.clock.jump('1m')
  await nextPoll(page)
  await textOf(page, 'article').toMatch(/Attempt 2 failed 1m ago.*src\/runtime/)
  await press(page, 'Retry')
  await textOf(page, 'dl').toContain('queued')
  expect((await queue.snapshot()).counts).toMatchObject({ dead: 0, queued: 1 })
})

test('a key finds its dead letters once the job has gone, and runs again from there', async () => {
  const queue = await withFailures(9001, 9001)
  await queue.clock.jump('9h')
  await queue.dispatch()
  const { page } = await browser.signIn(queue)
  await find(page, 'order-1')
  await textOf(page).toContain('No job or dead letter has this key or tag.')
  await find(page, 'order-9001')
  await textOf(page).toMatch(
    /The job has gone.*9h ago.*Order 9001 was declined.*Earlier dead letters/,
  )
  await press(page, 'Replay')
  await textOf(page, 'dl').toContain('queued')
})

test('dead letters are grouped, and a group or a selection is replayed', async () => {
  const queue = await withFailures(1, 2, 3, 5, 10)
  const { page } = await browser.signIn(queue)
  await follow(page, 'Dead letters')
  await textOf(page, 'tbody').toMatch(
    /^Error: Order # was declined \S+ 3 .*Error: The bank answered 503 \S+ 2 .*order-10 \S+ \{"order":10\}.*order-1 /,
  )
  await confirm(page, 'Replay group')
  await textOf(page, '[role=status]').toBe(
    'Replayed 3 jobs of charge-customer-card with “Error: Order # was declined”.',
  )
  await textOf(page, 'tbody').not.toContain('declined')
  await follow(page, 'Error: The bank answered 503')
  await textOf(page, 'h2').toContain('2 letters')
  await page.getByLabel('Select order-5').check()
  await confirm(page, 'Replay 1')
  await textOf(page, 'h2').toContain('1 letter')
  expect(await page.getByRole('checkbox').isChecked()).toBe(false)
  expect((await queue.deadLetters.list()).letters).toMatchObject([{ key: 'order-10' }])
})

test('a waiting job says what it waits for, and how full that limit is', async () => {
  const queue = queues.create({ tasks: [email] })
  for (const key of ['a', 'b', 'c']) await queue.add(email, { customer: 'acme' }, { key })
  await queue.add('misspelt', undefined, { key: 'lost' })
  await queue.dispatch()
  const { page } = await browser.signIn(queue)
  await find(page, 'c')
  await textOf(page).toMatch(/Room in its rate limit\. rate-limit for acme: 2 of 2 per 1d ?room in/)
  await queue.pause()
  await nextPoll(page)
  await textOf(page).toContain('The queue to be resumed.')
  await find(page, 'lost')
  await textOf(page).toContain('A deployment that has its task.')
  expect(await page.getByRole('alert').count()).toBe(0)
})

test('retrying jobs are counted, listed and run now', async () => {
  const queue = queues.create({ tasks: [sync] })
  await queue.addMany([
    { task: sync, key: 'a' },
    { task: sync, key: 'later', delay: '1h' },
  ])
  await queue.work()
  const { page } = await browser.signIn(queue)
  await follow(page, 'retrying 1')
  await textOf(page, 'h2').toMatch(/1 retrying/)
  await textOf(page, 'tbody').toMatch(/^a .*ETIMEDOUT \S+ Run now$/)
  await press(page, 'Run now')
  await textOf(page, 'h2').toMatch(/0 retrying/)
  expect(await queue.get('a')).toMatchObject({ state: 'queued', attempt: 2 })
})

test('a job is added, unless its arguments would be misread or its key is in use', async () => {
  const queue = queues.create()
  await queue.add('trace', undefined, { key: 'taken' })
  const { page } = await browser.signIn(queue)
  await press(page, 'Add a job')
  await page.getByLabel('Task').fill('trace')
  await page.getByLabel('Key (optional)').fill('taken')
  for (const [args, problem] of [
    ["{'id':1}", 'must be JSON'],
    ['{"id":12345678901234567890}', 'Put it in quotes'],
    ['{"id":1}', 'already waits or runs'],
  ]) {
    await page.getByLabel('Arguments').fill(args)
    await press(page, 'Add job')
    await textOf(page, '[role=status]').toContain(problem)
  }
  await page.getByLabel('Key (optional)').fill('new')
  await page.getByLabel('Delay').fill('10m')
  await press(page, 'Add job')
  await textOf(page, 'dl').toContain('scheduled')
  expect(await queue.get('new')).toMatchObject({ task: 'trace', args: { id: 1 } })
})

test('the queue and a task are paused and resumed', async () => {
  const queue = queues.create()
  await queue.add('trace')
  const { page } = await browser.signIn(queue)
  await confirm(page, 'Pause queue')
  await textOf(page).toContain('The queue is paused.')
  await press(page, 'Pause')
  await textOf(page, 'tbody').toContain('paused')
  expect(await queue.snapshot()).toMatchObject({ paused: true, counts: { held: 1 } })
  await press(page, 'Resume')
  await textOf(page, 'tbody').not.toContain('paused')
  await press(page, 'Resume queue')
  await textOf(page, '[role=status]').toBe('The queue is running.')
  expect(await queue.snapshot()).toMatchObject({ paused: false, strikes: [] })
})

test('a task shows its oldest ready job, its rate and its run time', async () => {
  const slow = task({ name: 'slow', run: (_, ctx) => ctx.sleep('3s') })
  const queue = queues.create({ tasks: [slow] })
  await queue.addMany([{ task: slow }, { task: slow }])
  await queue.clock.jump('7m')
  const { page } = await browser.signIn(queue)
  const cell = (label: string) => textOf(page, `[data-label="${label}"]`)
  await cell('oldest ready').toBe('7m')
  const working = queue.work()
  await queue.clock.advance('30s')
  await working
  await polled(async () => {
    await nextPoll(page)
    return page.locator('[data-label="per minute"]').innerText()
  }).toBe('4')
  await cell('run time').toBe('3s')
  await cell('oldest ready').toBe('–')
})

test('an open list of schedules learns how a run ended', async () => {
  const queue = queues.create()
  await queue.add('fail', { message: 'no disk' }, { cron: '@hourly' })
  const { page } = await browser.signIn(queue)
  await follow(page, 'Schedules')
  await textOf(page, '[data-label="last run"]').toBe('–')
  await queue.clock.jump('1h')
  await queue.dispatch()
  await nextPoll(page)
  await textOf(page, '[data-label="last run"]').toMatch(/^failed.*no disk$/)
})
