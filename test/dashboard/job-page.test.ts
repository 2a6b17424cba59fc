import { expect, test } from 'vitest'
import { NonRetryableError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { checkout } from './checkout.ts'
import { importRow } from './family.ts'
import { afterPolls, answer, follow, loseReply, outcomeOf, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test('the waterfall has each attempt at a step, and then the undos', async () => {
  const queue = queues.create({ tasks: [checkout], logger: { level: 'silent' } })
  await queue.add(checkout, undefined, { key: 'k' })
  await queue.advance('1m')
  const { page } = await browser.visit(queue, 'job?key=k')
  await textOf(page, '.waterfall tbody').toMatch(
    /^reserve ?run completed.*charge ?run completed ?attempt 3 .*attempt 1 failed .*took 2s Error: The bank answered 503 attempt 2 failed .*review ?waitFor waiting/,
  )
  await textOf(page).toMatch(/Undos.*charge runs if the job fails.*reserve runs if/)
  const bars = await page
    .locator('.track div')
    .evaluateAll((all) => all.map((it) => it.getBoundingClientRect().toJSON()))
  const [reserve, charge, first, second, review] = bars
  expect(reserve.right).toBeCloseTo(charge.left, 0)
  expect(first.left).toBeCloseTo(charge.left, 0)
  expect(second.left).toBeGreaterThan(first.right)
  expect(second.right).toBeLessThan(charge.right)
  expect(review.left).toBeCloseTo(charge.right, 0)

  expect(await answer(page, 'Cancel job', true)).toContain('This undoes: charge, reserve.')
  await outcomeOf(page).toBe('Cancelled k.')
  await queue.advance('1m')
  await afterPolls(page).toMatch(
    /undo charge completed.*undo reserve failed.*attempt 1 failed.*No stock.*Undos.*charge done reserve failed/,
  )
  await follow(page, 'its dead letter')
  await textOf(page, 'dl').toMatch(/undo of reserve/i)
})

test("a job's page follows its stream, and takes back a failed attempt's text", async () => {
  const reply = task({
    name: 'answer',
    retry: { delay: '1h' },
    async run(_, { stream, attempt, sleep }) {
      stream.write(`<b>try ${attempt}`)
      await sleep('5s')
      if (attempt === 1) throw new Error('no')
      stream.write({ done: true })
    },
  })
  const queue = queues.create({ tasks: [reply], logger: { level: 'silent' } })
  await queue.add(reply, undefined, { key: 'k' })
  const { page } = await browser.visit(queue, 'job?key=k')
  await queue.advance('1s')
  await textOf(page).toMatch(/Stream ?<b>try 1/)
  await queue.runUntilFinished()
  await textOf(page).toMatch(/Stream ?<b>try 2\s\{"done":true\}/)
})

test('a wait names its message and offers it, lists what is unread, and tells a timeout', async () => {
  const twice = task({
    name: 'twice',
    async run(_, { step }) {
      await step.waitFor('first', 'approved', { timeout: '1h' })
      await step.waitFor('second', 'signed', { timeout: '1h' })
    },
  })
  const queue = queues.create({ tasks: [twice], logger: { level: 'silent' } })
  await queue.add(twice, undefined, { key: 'k' })
  await queue.advance(0)
  const { page } = await browser.visit(queue, 'job?key=k')
  await textOf(page).toContain('The message “approved”')
  await press(page, 'Send a message')
  await page.getByLabel('Message name').fill('aproved')
  await page.getByLabel('Data').fill('{"by":"Ada"}')
  await loseReply(page, '/messages')
  expect(await answer(page, 'Send', true)).toContain('waits for “approved”, and not for “aproved”')
  await outcomeOf(page).toContain('may have been done')
  await press(page, 'Send')
  await outcomeOf(page).toContain('Sent “aproved” to k.')
  await textOf(page).toMatch(/Unread 1 message.*Unread messages .*aproved .*\{"by":"Ada"\}/)

  await press(page, 'Send a message')
  await press(page, 'Send')
  await outcomeOf(page).toBe('Sent “approved” to k.')
  await queue.advance('61m')
  await afterPolls(page, '.waterfall tbody').toMatch(
    /^first.* completed .*received “approved” second.* timed out/,
  )
})

test('failed children are counted after they have gone, and lead to their letters', async () => {
  const parent = task({
    name: 'parent',
    async run(_, { step }) {
      const rows = Array.from({ length: 2000 }, (_, row) => ({
        task: importRow,
        args: { row, isBad: row % 700 === 5 },
      }))
      await step.all('rows', rows, { settle: true })
      await step.sleep('rest', '1d')
    },
  })
  const queue = queues.create({ tasks: [parent, importRow], logger: { level: 'silent' } })
  await queue.add(parent, undefined, { key: 'k' })
  await queue.advance('20m')
  expect((await queue.list({ task: importRow })).jobs).toEqual([])
  const { page } = await browser.visit(queue, 'job?key=k')
  await follow(page, '3 failed')
  await textOf(page, 'tbody').toMatch(/Row 5 has.*Row 705 has.*Row 1405 has/)
  await page.locator('tbody a').last().click()
  await textOf(page).toMatch(/Replay.*The job has gone.*Row 1405 has/)
})

test('an error comes before large arguments, which fold', async () => {
  const bulk = task({
    name: 'bulk',
    run: (_: unknown) => Promise.reject(new NonRetryableError('Row 9 is bad')),
  })
  const queue = queues.create({ tasks: [bulk], logger: { level: 'silent' } })
  await queue.add(
    bulk,
    Array.from({ length: 3000 }, (_, row) => ({ row })),
    { key: 'k' },
  )
  await queue.work()
  const [{ id }] = (await queue.deadLetters.list()).letters
  const { page, url } = await browser.visit(queue, 'job?key=k')
  for (const view of ['job?key=k', `letter?id=${id}`]) {
    await page.goto(`${url}#${view}`)
    await textOf(page, `[id="view#${view}"]`).toMatch(/Row 9 is bad.*Arguments/)
    expect((await page.locator('.thrown').boundingBox())?.y).toBeLessThan(600)
    expect(await page.evaluate(() => document.body.scrollHeight)).toBeLessThan(2000)
  }
  await press(page, 'Show all 9,002 lines')
  await textOf(page).toContain('"row": 2999')
})
