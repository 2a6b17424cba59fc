import { expect, test } from 'vitest'
import { family, importFile } from '../dashboard/family.ts'
import { failingOrder, order, pack } from '../support/orders.ts'
import { useCli } from './setup.ts'

const { tickwork, json, app, launch } = useCli()
const out = async (...args: string[]) => (await tickwork(args)).out

test('a job is followed through its steps, and sent its message', async () => {
  const queue = app({ tasks: [order, pack] })
  await queue.add(order, undefined, { key: 'o' })
  await queue.work()
  expect(await out('get', 'o')).toMatch(
    /waits for a message.*charge<\/b> +run +completed.*review +waitFor +waiting.*times out in 7d/s,
  )
  const watching = launch(['watch', 'o'])
  await watching.until(/1 step done {2}review: takes approved, times out in 7d/)
  const send = ['send', 'o', 'approved', '{"by":"Ada"}', '--id', 'click']
  expect(await out(...send)).toBe('sent o\n')
  expect(await json(send)).toEqual({ outcome: 'duplicate' })
  await queue.work()
  await watching.until(/\(children\) {2}2 steps done {2}parcels: 0\/2 children ended/)
  expect(await out('get', 'o')).not.toMatch(/^due/m)
  expect(await out('list', '--task', 'order')).toMatch(/\(children\) +1 +-/)

  const [child] = (await queue.list({ task: 'pack', state: 'scheduled' })).jobs
  await queue.cancel('o')
  expect(await out('get', child.key)).toMatch(/Its parent ended.*\nparent +o\n/)
  expect((await watching.done).out).not.toContain('2100-')
  expect(await tickwork(send)).toMatchObject({ code: 1, err: expect.stringMatching(/cancelled/) })
})

test('a parent leads to its children, by step, state and page', async () => {
  const queue = app({ tasks: family })
  // Longer than the part of it that its children's keys have.
  const key = `50%|${'é'.repeat(120)}`
  await queue.add(importFile, { rows: 700, bad: 650 }, { key })
  await expect
    .poll(async () => (await queue.work()) && out('get', key), { timeout: 30_000 })
    .toContain('699/700 children ended')
  expect(await tickwork(['get', key])).toMatchObject({
    out: expect.stringMatching(
      /\nCHILD .*fetch-customer-file +completed.*\{ ?"?row"?: ?8 ?\}\s*1 FAILED IN .*\/650 .*has no/s,
    ),
    err: expect.stringContaining('tickwork children'),
  })
  const rows = ({ jobs }) => jobs.map(({ args }) => args?.row)
  const failed = await json(['children', key, '--state', 'failed'])
  expect(failed).toMatchObject({
    jobs: [{ args: { row: 650 }, parent: key, step: '<b>rows</b>' }],
    cursor: null,
  })
  expect(rows(await json(['children', key, '--task', 'fetch-customer-file']))).toHaveLength(1)
  const ofStep = ['children', key, '--step', '<b>rows</b>']
  const first = await json([...ofStep, '--limit', '3'])
  const rest = await json([...ofStep, '--all', '--cursor', first.cursor])
  expect([...rows(first), ...rows(rest)]).toEqual([...Array(700).keys()])

  expect((await tickwork(['children', failed.jobs[0].key])).err).toContain('No children')
  expect((await tickwork(['children', 'none'])).code).toBe(1)
  expect((await tickwork(['children', key, '--cursor', 'x'])).code).toBe(2)
})

test('the children of a replay follow those of the run that failed', async () => {
  const queue = app({ tasks: family })
  await queue.add(importFile, { rows: 3, bad: 1, settle: false }, { key: 'p' })
  const failedRows = async () => {
    await expect
      .poll(async () => (await queue.work()) && (await queue.get('p')).state)
      .toBe('failed')
    const { jobs } = await json(['children', 'p', '--state', 'failed'])
    return jobs.map(({ args }) => args.row)
  }
  expect(await failedRows()).toEqual([1])
  await queue.deadLetters.replay((await queue.deadLetters.list({ key: 'p' })).letters[0].id)
  expect(await failedRows()).toEqual([1, 1])
})

test('a recurring job that waits for its children has no next time', async () => {
  const queue = app({ tasks: [order, pack] })
  await queue.add(order, undefined, { key: 'o', every: '1d' })
  await queue.promote('o')
  await queue.send('o', 'approved')
  await queue.work()
  expect(await out('schedules')).toContain('after its children')
})

test.each([
  [['none', 'approved'], 1, /no job "none"/],
  [['o', 'approved', '{by:1}'], 2, /data: not valid JSON.*Quote it/],
  [['o', '{"by":1}'], 2, /name /],
])('send %j says what is wrong', async (args, code, problem) => {
  expect(await tickwork(['send', ...args])).toMatchObject({
    code,
    err: expect.stringMatching(problem),
  })
})

test('a replay keeps saved steps, unless --fresh', async () => {
  const { failing, calls } = failingOrder()
  const queue = app({ tasks: [failing] })
  await queue.add(failing)
  await queue.work()
  for (const flags of [[], ['--fresh']]) {
    await tickwork(['dead', 'replay', '--all', '--yes', ...flags])
    await queue.work()
    expect(calls.first).toBe(1 + flags.length)
  }
})
