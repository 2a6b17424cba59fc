import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useCli } from './setup.ts'

const { tickwork, json, app } = useCli()

test('snapshot shows the counts, and warns that nothing ticks', async () => {
  await app().addMany([{ task: 'mail' }, { task: 'mail', delay: '1h' }])
  const { code, out, err } = await tickwork(['snapshot'])
  expect(code).toBe(0)
  expect(out).toMatch(/queue +tickwork\n.*mail +1 +1 +0 +0 +0\n/s)
  expect(err).toContain('No tick has ever reached this queue')
  expect((await json(['snapshot'])).counts).toMatchObject({ scheduled: 1, queued: 1 })
})

test('schedules and workers are listed', async () => {
  await tickwork([
    'add',
    'report',
    '--key',
    'r',
    '--cron',
    '0 9 * * *',
    '--timezone',
    'Europe/Rome',
  ])
  expect((await tickwork(['schedules'])).out).toMatch(/r +report +0 9 \* \* \* \(Europe\/Rome\)/)

  const look = task({ name: 'look', run: async (_, ctx) => [ctx.worker, await json(['workers'])] })
  const queue = app({ tasks: [look] })
  const job = await queue.add(look)
  await queue.work()
  const [id, workers] = await job.result()
  expect(workers).toMatchObject([{ id, running: 1 }])
})

test.each([
  ['id == 42', ['number']],
  ['id=="42"', ['digits']],
  ["id = 'a b'", ['words']],
  ['id between 40 and 42', ['number']],
  ['id > 9007199254740993', ['big']],
])('a strike where %s holds %j, and is restored as it is listed', async (where, held) => {
  const ids = { number: 42, digits: '42', words: 'a b', big: 9007199254740994n }
  await app().addMany(Object.entries(ids).map(([key, id]) => ({ task: 'mail', key, args: { id } })))
  expect((await tickwork(['strike', 'mail', '--where', where])).out).toContain('hold 1 job.')
  expect((await app().list({ state: 'held' })).jobs.map((job) => job.key)).toEqual(held)

  const listed = /mail +(.*?) +hold/.exec((await tickwork(['strikes'])).out)?.[1] ?? ''
  expect((await tickwork(['restore', 'mail', '--where', listed])).code).toBe(0)
  expect((await app().snapshot()).counts).toMatchObject({ held: 0, queued: 4 })
  expect((await tickwork(['restore', 'mail', '--where', listed])).code).toBe(1)
})

test('a strike that could match nothing is refused or pointed out', async () => {
  for (const args of [
    [],
    ['--where', 'id'],
    ['--where', 'a == 1 and b == 2'],
    ['--where', 'a === 1'],
    ['--where', 'a=1', '--where', 'b=2'],
  ]) {
    expect((await tickwork(['strike', ...args])).code).toBe(2)
  }
  expect((await app().snapshot()).strikes).toEqual([])
  expect((await tickwork(['strike', 'mial'])).err).toContain('Check the spelling')
})

test('dead letters are listed, replayed and purged', async () => {
  const queue = app()
  await queue.addMany(['a', 'b', 'c'].map((key) => ({ task: 'fail', key })))
  await queue.work()
  const { letters } = await json(['dead', 'list'])
  const idOf = (key: string) => letters.find((it: { key: string }) => it.key === key).id

  expect(await json(['dead', 'replay', idOf('a')])).toMatchObject([{ key: 'a', outcome: 'added' }])
  expect((await tickwork(['dead', 'replay', idOf('a')])).code).toBe(1)
  await queue.add('fail', {}, { key: 'b' })
  expect(await tickwork(['dead', 'replay', idOf('b')])).toMatchObject({
    code: 1,
    err: expect.stringContaining('stays'),
  })

  expect((await tickwork(['dead', 'purge', '--yes'])).code).toBe(2)
  expect((await tickwork(['dead', 'replay', '--all'])).code).toBe(2)
  expect((await tickwork(['dead', 'purge', '--all'])).err).toContain('Delete 2 dead letters')
  expect(await json(['dead', 'purge', '--task', 'fail', '--yes'])).toEqual({ purged: 2 })
})
