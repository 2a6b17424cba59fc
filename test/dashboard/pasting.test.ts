// What people paste works, or the message names the cause.
import { expect, test } from 'vitest'
import { SECRET } from '../http/setup.ts'
import { useQueues } from '../support/queues.ts'
import { useBrowser } from './browser.ts'
import { find, outcomeOf, press, textOf } from './page.ts'

const queues = useQueues()
const browser = useBrowser()

test('a secret, a key and JSON are read through the spaces and quotes that pasting adds', async () => {
  const queue = queues.create()
  await queue.addMany(
    ['order-7', 'padded', 'padded '].map((key) => ({ task: 'trace', key, args: { key } })),
  )
  const { page, url } = await browser.open(queue)
  await page.getByLabel('Secret').fill('correct–horse')
  await press(page, 'Sign in')
  await textOf(page, '[role=alert]').toContain('the character – (U+2013)')
  await page.getByLabel('Secret').fill(`TICKWORK_SECRET=“${SECRET}” `)
  await press(page, 'Sign in')
  for (const [pasted, key] of [
    ['order-7 ', 'order-7'],
    ['padded ', 'padded '],
    ['\u200b“padded”', 'padded'],
  ]) {
    await find(page, pasted)
    await textOf(page, 'pre').toBe(`{ "key": "${key}" }`)
  }
  await page.goto(`${url}#add?task=trace`)
  await page.getByLabel('Arguments').fill('{“id”: 1}')
  await press(page, 'Add job')
  await outcomeOf(page).toContain('curly quote')
})

test("a strike's value is read as the jobs have it, and each rule counts what it holds", async () => {
  const queue = queues.create()
  const args = [{ hex: '12e45678' }, { id: 1234567890123456 }, { zip: '10115' }, { zip: '10115' }]
  await queue.addMany(args.map((args) => ({ task: 'trace', args })))
  const { page } = await browser.visit(queue, 'strikes')
  for (const [arg, value, notice] of [
    ['hex', '12e45678', 'hex == "12e45678" is in force. It matches 1 waiting job.'],
    ['id', '1234567890123456 ', 'id == 1234567890123456 is in force. It matches 1 waiting job.'],
    ['zip', '10115', 'zip == "10115" is in force. It matches 2 waiting jobs.'],
    [
      'Zip',
      '“x”',
      'Zip == "x" is in force. It matches no waiting job, since none has the argument',
    ],
  ]) {
    await page.getByLabel('Argument').fill(arg)
    await page.getByLabel('Value').fill(value)
    await press(page, 'Add strike')
    await outcomeOf(page).toContain(notice)
  }
  await textOf(page, 'tbody').toContain('zip == "10115" hold 2 jobs')
  await textOf(page, 'tbody').toContain('Zip == "x" hold 0 jobs')
  expect((await queue.snapshot()).counts.held).toBe(4)
})
