import { describe, expect, test } from 'vitest'
import { byHand, withUndo } from '../support/refunds.ts'
import { echo } from '../support/tasks.ts'
import { useCli } from './setup.ts'

const { tickwork, app } = useCli()
const out = async (...args: string[]) => (await tickwork(args)).out

test('update changes a schedule', async () => {
  const queue = app({ tasks: [echo] })
  await queue.add(echo, 1, { key: 'k', every: '1d' })
  expect(await out('update', 'k', '--every', '2h')).toBe('updated k\n')
  expect(await queue.get('k')).toMatchObject({ args: 1, schedule: { every: 7_200_000 } })
  await out('update', 'k', '--cron', '0 9 * * *', '--timezone', 'Europe/Paris')
  expect(await out('get', 'k')).toMatch(/schedule +0 9 \* \* \*.*Europe\/Paris/)
})

test.each([
  [['--timezone', 'UTC'], /--timezone needs --cron/],
  [['--cron', 'often'], /cron/],
  [['--every', '1h', '--delay', '1h'], /both a schedule and a time/],
])('update %j says what is wrong', async (flags, problem) => {
  expect(await tickwork(['update', 'k', ...flags])).toMatchObject({
    code: 2,
    err: expect.stringMatching(problem),
  })
})

test('get shows the undo and unread messages, and a letter the undo that failed', async () => {
  const queue = app({ tasks: [withUndo] })
  await queue.add(withUndo, 'stuck', { key: 'k' })
  await queue.work()
  expect(await out('get', 'k')).not.toMatch(/^(undo|unread)/m)
  await queue.send('k', 'misspelt')
  await queue.cancel('k')
  expect(await out('get', 'k')).toMatch(/^undo +pending\nunread +1 message$/m)
  await queue.work()
  expect(await out('get', 'k')).toMatch(/^undo +failed\nfix +.*dead list --key/m)
  const [{ id }] = (await queue.deadLetters.list()).letters
  expect(await out('dead', 'get', id)).toMatch(/^undo of +charge$/m)
})

test('list tells a job that was undone from one whose undo failed or is pending', async () => {
  const queue = app({ tasks: [withUndo] })
  for (const key of ['fine', 'stuck', 'late']) await queue.add(withUndo, key, { key })
  await queue.work()
  await queue.cancelMany(['fine', 'stuck'])
  await queue.work()
  await queue.cancel('late')
  const listed = await out('list')
  expect(listed).toMatch(/^fine +with-undo +cancelled \(undone\)/m)
  expect(listed).toMatch(/^stuck +with-undo +cancelled \(undo failed\)/m)
  expect(listed).toMatch(/^late +with-undo +cancelled \(being undone\)/m)
})

test('get shows a job that was cancelled in a wait as not due, and the wait before its undos', async () => {
  const queue = app({ tasks: [withUndo] })
  await queue.add(withUndo, 'fine', { key: 'k' })
  await queue.work()
  expect(await out('get', 'k')).toMatch(/^due /m)
  await queue.cancel('k')
  await queue.work()
  const shown = await out('get', 'k')
  expect(shown).not.toMatch(/^due /m)
  expect(shown).toMatch(/^charge .*\napproval +waitFor +cancelled.*\nundo charge +run +completed/m)
})

describe('a replay that forgets steps', () => {
  async function refunded() {
    const queue = app({ tasks: [byHand] })
    await queue.add(byHand, undefined, { key: 'k' })
    await queue.work()
    const [{ id }] = (await queue.deadLetters.list()).letters
    return { id, state: async () => (await queue.get('k')).state }
  }

  test.each([[[]], [['--all']], [['--task', 'by-hand']], [['--error', 'courier']]])(
    'is asked about on a terminal, with %j',
    async (flags) => {
      const { id, state } = await refunded()
      const args = ['dead', 'replay', ...(flags.length > 0 ? flags : [id])]
      const { err } = await tickwork(args, { terminal: true, stdin: 'n\n' })
      expect(err).toMatch(/k ran: refund\..*--fresh.*Replay 1 dead letter/s)
      expect(await state()).toBe('failed')
      await tickwork(args, { terminal: true, stdin: 'y\n' })
      expect(await state()).toBe('queued')
    },
  )

  test.each([
    [[], false],
    [['--yes'], true],
    [['--fresh'], true],
  ])('is not asked about with %j, where terminal is %s', async (flags, terminal) => {
    const { id, state } = await refunded()
    expect(await out('dead', 'get', id)).toMatch(/^a replay forgets +refund$/m)
    expect((await tickwork(['dead', 'replay', id, ...flags], { terminal })).code).toBe(0)
    expect(await state()).toBe('queued')
  })
})
