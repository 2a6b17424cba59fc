import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { withCustomers } from './customers.ts'
import { answer, find, follow, loseReply, outcomeOf, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test("the search finds a tag, whose page has one customer's all, to free, cancel and erase", async () => {
  const queue = await withCustomers(queues)
  const { page } = await browser.visit(queue, 'overview')
  await find(page, 'customer:acme ')
  await textOf(page).toMatch(
    /Dead letters 1 Waiting for their order 1 Blocked orders.*acme deliver-webhook event-1 .*410.*Limits.*rate-limit per 1d acme 1 of 1.*Schedules.*digest.*Jobs.*event-2.*Dead letters.*event-1/,
  )
  await textOf(page).not.toContain('zeta')

  await queue.add('fail')
  await queue.advance(0)
  await follow(page, 'All 1, in groups →')
  expect(await answer(page, 'Purge all', false)).toMatch(
    /^Delete 1 dead letter, tagged customer:acme/,
  )
  await page.goBack()

  expect(await answer(page, 'Purge', true)).toContain('will go on without it')
  await textOf(page).not.toContain('Blocked orders')
  await queue.advance(0)
  expect(await queue.get('event-2')).toMatchObject({ state: 'completed' })

  expect(await answer(page, 'Cancel all', true)).toMatch(/^Cancel 2 jobs of .*ends 1 schedule/s)
  await outcomeOf(page).toBe('Cancelled 2 jobs of customer:acme.')
  expect(await answer(page, 'Erase', true)).toContain('5 jobs and 0 dead letters')
  await outcomeOf(page).toBe('Erased 5 jobs and 0 dead letters of customer:acme.')
  await textOf(page).toContain('No jobs here.')
  expect((await queue.list({ task: 'notify' })).jobs).toMatchObject([
    { key: 'other', state: 'scheduled' },
  ])
})

test('a text that is both a key and a tag leads to either, and one job is erased', async () => {
  const queue = queues.create()
  await queue.add('trace', undefined, { key: 'u7', tags: ['u7'] })
  const { page } = await browser.visit(queue, 'find?text=u7')
  await follow(page, 'a job’s key')
  await textOf(page, 'dl').toContain('Tags u7')
  await answer(page, 'Erase', true)
  await textOf(page).toContain('No job or dead letter has this key.')
  expect(await queue.get('u7')).toBeNull()
})

test("a customer's limit is raised from their page, and removed again", async () => {
  const queue = await withCustomers(queues)
  const { page } = await browser.visit(queue, 'tag?tag=customer:acme')
  await page.getByRole('row', { name: 'per 1d' }).getByRole('link', { name: 'Change' }).click()
  await page.getByLabel('Max').fill('5')
  await press(page, 'Set limit')
  await outcomeOf(page).toBe(
    'acme now has 5 in place of 1 for notify: rate-limit per 1d by customer.',
  )
  await textOf(page, 'tbody').toBe('acme notify rate-limit per 1d by customer 5 Remove')
  await queue.advance(0)
  expect(await queue.get('note-2')).toMatchObject({ state: 'completed' })
  await press(page, 'Remove')
  await textOf(page).toContain('No value has a limit of its own.')
  expect((await queue.limits()).limits).toEqual([])
})

test('a publication first says what it will do, and happens once though its reply is lost', async () => {
  const queue = await withCustomers(queues)
  const { page } = await browser.visit(queue, 'overview')
  await press(page, 'Publish a message')
  await page.getByLabel('Message name').fill('left')
  await page.getByLabel('Data').fill('{"customer":"new"}')
  expect(await answer(page, 'Publish', false)).toContain('cancels the matching jobs of: drip')
  await page.getByLabel('Message name').fill('signed-up')
  await loseReply(page, '/publish')
  expect(await answer(page, 'Publish', true)).toContain('starts a job of: drip')
  await outcomeOf(page).toContain('may have been done')
  await press(page, 'Publish')
  await outcomeOf(page).toBe('Published “signed-up”.')
  expect((await queue.list({ task: 'drip' })).jobs).toMatchObject([{ args: { customer: 'new' } }])
})
