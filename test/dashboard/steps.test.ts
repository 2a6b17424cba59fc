import { expect, test } from 'vitest'
import { order, pack } from '../support/orders.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { family, importFile } from './family.ts'
import { find, follow, nextPoll, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test("a job's page shows its steps, sends it a message, and is linked from its children", async () => {
  const queue = queues.create({ tasks: [order, pack] })
  const job = await queue.add(order, undefined, { key: 'order/7' })
  await queue.advance(0)
  const { page } = await browser.signIn(queue)
  await find(page, 'order/7')
  await textOf(page, 'article').toMatch(
    /The message “approved”, or.*<b>charge<\/b>.*review.*times out in/,
  )
  await textOf(page).not.toContain('Run now')

  await press(page, 'Send a message')
  await page.getByLabel('Message name').fill('approved')
  await page.getByLabel('Data, as JSON').fill('{by')
  await press(page, 'Send')
  await textOf(page, 'body').toContain('The data must be JSON')
  await page.getByLabel('Data, as JSON').fill('{"by":"Ada"}')
  await press(page, 'Send')
  await textOf(page, 'dl').toContain('order')
  await queue.advance(0)
  await textOf(page, 'article').toMatch(/due –.*Its children to end.*0 of 2 children ended/i)

  const [child] = (await queue.list({ task: 'pack', state: 'scheduled' })).jobs
  await find(page, child.key)
  await follow(page, 'order/7')
  await textOf(page, 'h2').toBe('order/7 Children')
  await page.evaluate("location.hash = 'jobs?state=scheduled'")
  await textOf(page).toContain('after its children')
  await queue.runUntilFinished()
  expect(await job.result()).toEqual({ name: 'approved', data: { by: 'Ada' } })
})

test("a parent's page follows its children, and leads to the one that failed", async () => {
  const queue = queues.create({ tasks: family, logger: { level: 'silent' } })
  await queue.add(importFile, { rows: 700, bad: 650 }, { key: 'import/7' })
  await queue.advance('2m')
  const { page } = await browser.signIn(queue, { viewport: { width: 375, height: 900 } })
  await find(page, 'import/7')
  await textOf(page).toMatch(/699 of 700 children ended.*Children.*fetch-customer-file.*"row":8/)
  const lines = await page
    .locator('dd small')
    .evaluate((reason) => [reason.getClientRects().length, reason.clientHeight < 30])
  expect(lines, 'the reason is whole').toEqual([1, true])

  await follow(page, 'Failed children')
  await textOf(page, 'tbody').toMatch(/^import\/7\S+650 .*Row 650 has no <i>email<\/i>$/)
  await page.locator('tbody a').click()
  await follow(page, 'import/7')
  await follow(page, '699 of 700 children ended')
  await textOf(page, 'h2').toContain('<b>rows</b>')
  await follow(page, 'Next page →')
  await textOf(page, 'tbody').toMatch(/^import\/7\S+\/50 /)
})

test("a child's end shows on its parent's page, though the parent has not changed", async () => {
  const queue = queues.create({ tasks: [order, pack] })
  await queue.add(order, undefined, { key: 'o' })
  await queue.send('o', 'approved')
  await queue.advance(0)
  const { page } = await browser.signIn(queue)
  await find(page, 'o')
  await textOf(page).toMatch(/0 of 2 children ended.*Children.*pack scheduled/)
  await queue.promote((await queue.list({ task: 'pack' })).jobs[0].key)
  await queue.advance(0)
  await nextPoll(page)
  await textOf(page).toMatch(/1 of 2 children ended.*Children.*pack completed/)
})

test("a task's list finds its jobs behind thousands of others' endings", {
  timeout: 120_000,
}, async () => {
  const queue = queues.create({ tasks: [order, pack] })
  await queue.addMany(Array.from({ length: 5000 }, () => ({ task: pack })))
  await queue.runUntilFinished()
  await queue.add(order, undefined, { key: 'rare' })
  const { page, url } = await browser.signIn(queue)
  await page.goto(`${url}#jobs?task=order`)
  await textOf(page, 'tbody').toContain('rare order queued')
})
