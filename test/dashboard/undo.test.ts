import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { byHand, withUndo } from '../support/refunds.ts'
import { useBrowser } from './browser.ts'
import { confirm, find, follow, nextPoll, polled, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test("a job's page follows its undo, and counts its unread messages", async () => {
  const queue = queues.create({ tasks: [withUndo] })
  const job = await queue.add(withUndo, 'stuck', { key: 'order/7' })
  await queue.advance(0)
  await queue.send('order/7', 'misspelt')
  await job.cancel()
  const { page } = await browser.signIn(queue)
  await find(page, 'order/7')
  await textOf(page, 'dl').toMatch(/undo pending unread 1 message/i)
  await queue.runUntilFinished()
  await nextPoll(page)
  await textOf(page).toMatch(/undo failed.*undo charge.*Dead letters of this key/i)
  await page.locator('tbody a').last().click()
  await textOf(page, 'dl').toMatch(/undo of charge/i)
})

test('every way to replay a letter that forgets steps asks first', async () => {
  const queue = queues.create({ tasks: [byHand] })
  const job = await queue.add(byHand, undefined, { key: 'k' })
  await queue.runUntilFinished()
  const { page } = await browser.signIn(queue)
  async function decline(button) {
    let question
    page.once('dialog', (dialog) => {
      question = dialog.message()
      return dialog.dismiss()
    })
    await press(page, button)
    await polled(() => question).toMatch(/k ran: refund\..*--fresh.*Replay/s)
  }
  await find(page, 'k')
  await decline('Retry')
  await follow(page, 'Dead letters')
  for (const button of ['Replay all', 'Replay group', 'Replay']) await decline(button)
  await follow(page, 'NonRetryableError: No courier.')
  await textOf(page, 'h2').toContain('1 letter')
  for (const button of ['Replay group', 'Replay']) await decline(button)
  await press(page, 'Select page')
  await decline('Replay 1')
  await follow(page, 'k')
  await textOf(page, 'dl').toMatch(/a replay forgets refund/i)
  await decline('Replay')
  expect(await job.status()).toMatchObject({ state: 'failed' })
  await confirm(page, 'Replay')
  await polled(async () => (await job.status()).state).toBe('queued')
})
