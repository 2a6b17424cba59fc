// What any release has stored must open, whole, in every later one.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { loadDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { PAGED, STEPS_NAME, stepApplication } from './step-tasks.ts'
import { application, LARGE, NAME, ODD_KEY, RICH } from './tasks.ts'
import { UNDOS_NAME, undoApplication } from './undo-tasks.ts'

const FIXTURES = join(import.meta.dirname, '../fixtures')
const dumps = readdirSync(FIXTURES).filter((name) => name.startsWith('format-'))
const queues = useQueues()

async function open(file: string) {
  const { now, keys } = JSON.parse(readFileSync(join(FIXTURES, file), 'utf8'))
  await loadDump(queues.backend, keys)
  const runs = []
  const onRun = ({ key, attempt, redelivered }) =>
    runs.push({ key, attempt, redelivered, at: queue.clock.now().toISOString().slice(11, 16) })
  const queue = queues.create({
    name: NAME,
    now,
    tasks: application(false, onRun),
    retention: '7d',
  })
  return { queue, runs, runsOf: (prefix) => runs.filter(({ key }) => key.startsWith(prefix)) }
}

test('the current format has a dump', async () => {
  const queue = queues.create({ tasks: undoApplication(false) })
  await queue.add('booking')
  await queue.runUntilFinished()
  const { format } = JSON.parse(await queues.backend.client.get(`{${queue.name}}:meta`))
  expect(dumps).toContain(`format-${format}.json`)
})

describe.each(dumps)('%s', (file) => {
  test('reads as it was written', async () => {
    const { queue } = await open(file)
    const expected = {
      completed: { state: 'completed', args: RICH, result: RICH },
      'completed-large': { state: 'completed', args: LARGE, result: LARGE },
      failed: { state: 'failed', error: { message: 'broken', cause: { message: 'root' } } },
      cancelled: { state: 'cancelled', reason: 'cancelled' },
      dropped: { state: 'cancelled', reason: 'strike' },
      retrying: { state: 'scheduled', reason: 'retry', attempt: 2 },
      redelivered: { state: 'queued', attempt: 1 },
      'one-each-0': { state: 'running', progress: { current: 4, total: 10 } },
      'one-each-39': { state: 'queued', reason: 'concurrency' },
      'hourly-4': { state: 'queued', reason: 'rate-limit' },
      'old-run': { state: 'queued', reason: 'previous-run' },
      'held-by-task': { state: 'queued', reason: 'strike' },
      'held-by-argument': { state: 'queued', reason: 'strike' },
      [ODD_KEY]: { state: 'queued', priority: 5, args: RICH },
      every: { state: 'scheduled', schedule: { every: 21_600_000 } },
      nightly: { state: 'scheduled', runAt: new Date('2030-01-07T02:00:00Z') },
    }
    for (const [key, status] of Object.entries(expected))
      expect(await queue.get(key), key).toMatchObject(status)
    expect(await queue.snapshot()).toMatchObject({
      counts: { scheduled: 44, queued: 86, running: 1, held: 2, dead: 1 },
      strikes: [
        { task: 'paused' },
        { arg: 'plan', value: ['a', 'g'] },
        { arg: 'spam', drop: true },
      ],
      schedules: [{ key: 'every' }, { key: 'nightly', automatic: true }],
      workers: [{ running: 1 }, { running: 1 }],
    })
    expect((await queue.list({ state: 'queued', limit: 1000 })).jobs).toHaveLength(88)
    expect((await queue.deadLetters.list()).letters).toMatchObject([{ key: 'failed', args: LARGE }])
  })

  test('finishes, with its limits, schedules and strikes still in force', async () => {
    const { queue, runs, runsOf } = await open(file)
    expect((await queue.add('cooled', { host: 'a' })).outcome).toBe('dropped')
    expect((await queue.add('echo', { spam: true })).outcome).toBe('dropped')
    expect(await queue.add('debounced', { doc: 'd', revision: 2 })).toMatchObject({
      key: 'debounced',
    })
    await queue.advance('8h')

    expect(runs.map(({ key }) => key).filter((key) => /^echo|^odd/.test(key))).toEqual([
      ODD_KEY,
      ...Array.from({ length: 40 }, (_, n) => `echo-${n}`),
    ])
    expect([runsOf('later').length, runsOf('one-each').length, runsOf('held')]).toEqual([
      40,
      40,
      [],
    ])
    expect(runsOf('one-each')[0]).toMatchObject({ key: 'one-each-0', redelivered: true })
    expect(runsOf('redelivered')).toMatchObject([{ redelivered: true, attempt: 1 }])
    expect(runsOf('retrying')).toMatchObject([{ attempt: 2, at: '00:10' }])
    const times = (prefix) => runsOf(prefix).map(({ at }) => at)
    expect([times('hourly'), times('every'), times('nightly')]).toEqual([
      ['01:00', '01:00', '02:00'],
      ['01:01', '07:01'],
      ['02:00'],
    ])
    expect(await queue.gather([queue.job('old-run'), queue.job('debounced')])).toMatchObject([
      { replaced: true },
      { revision: 2 },
    ])

    for (const strike of (await queue.snapshot()).strikes)
      expect(await queue.restore(strike)).toBe(true)
    await queue.deadLetters.replay({ all: true })
    await queue.deploy({ fallback: (args) => args }).advance(0)
    const rest = ['held-by-task', 'held-by-argument', 'failed', 'unknown'].map((key) =>
      queue.job(key),
    )
    expect(await queue.gather(rest, { timeout: 0 })).toEqual([
      undefined,
      { plan: 'free' },
      LARGE,
      'kept',
    ])
    expect((await queue.snapshot()).counts).toEqual({
      scheduled: 2,
      queued: 0,
      running: 0,
      held: 0,
      dead: 0,
    })
  })
})

test.each(dumps.filter((file) => file !== 'format-1.json'))(
  '%s: jobs with steps, and batches, go on',
  async (file) => {
    const now = (await open(file)).queue.clock.now()
    const done = []
    const tasks = stepApplication(false, (what) => void done.push(what))
    const queue = queues.create({ name: STEPS_NAME, now, tasks, retention: '7d' })
    const jobs = ['order', 'listener', 'parent', 'halfway'].map((key) => queue.job(key))
    const statuses = await Promise.all(jobs.map((job) => job.status()))
    expect(statuses.map(({ reason, steps }) => [reason, steps.length])).toEqual([
      ['sleep', 3],
      ['message', 1],
      ['children', 1],
      [null, 2],
    ])
    expect(await queue.send('order', 'note', 'again', { id: 'once' })).toBe('duplicate')
    await queue.send('listener', 'note', 'now')
    await queue.deadLetters.replay({ all: true })
    await queue.advance('2h')
    expect(await queue.gather(jobs, { timeout: 0 })).toEqual([
      [RICH, PAGED, { name: 'note', data: RICH }],
      { name: 'note', data: 'now' },
      [0, 1],
      'mended',
    ])
    expect(done.sort()).toEqual(['child 1', 'items 1,2,3'])
  },
)

test.each(dumps.filter((file) => !/^format-[12]\.json$/.test(file)))(
  '%s: marked steps, pending undos and the letter of an undo go on',
  async (file) => {
    const now = (await open(file)).queue.clock.now()
    const done = []
    const tasks = undoApplication(false, (what) => void done.push(what))
    const queue = queues.create({ name: UNDOS_NAME, now, tasks, retention: '7d' })
    const keys = ['marked', 'pending', 'retrying', 'replaced', 'stuck']
    const statuses = () => Promise.all(keys.map((key) => queue.get(key)))
    expect(await statuses()).toMatchObject([
      { state: 'scheduled', reason: 'sleep', undo: null },
      { state: 'cancelled', undo: 'pending' },
      { state: 'cancelled', undo: 'pending' },
      { args: 'successor', reason: 'previous-run' },
      { state: 'failed', undo: 'failed' },
    ])
    const { letters } = await queue.deadLetters.list()
    expect(letters).toMatchObject([null, 'charge'].map((undo) => ({ key: 'stuck', undo })))

    await queue.cancel('marked')
    expect(await queue.deadLetters.replay({ all: true })).toMatchObject([
      { outcome: 'duplicate' },
      { outcome: 'added' },
    ])
    await queue.advance('2h')
    const doneBy = (name) => done.filter((it) => it.startsWith(name))
    for (const key of keys.slice(0, 4))
      expect(doneBy(key)).toEqual([`${key} refund c1`, `${key} release r1`])
    expect(doneBy('stuck')).toEqual(['stuck refund c1'])
    expect(done.indexOf('successor reserve')).toBeGreaterThan(done.indexOf('replaced release r1'))
    expect((await statuses()).map(({ undo }) => undo)).toEqual([
      'done',
      'done',
      'done',
      null,
      'done',
    ])

    await queue.deadLetters.replay(letters[0].id)
    await queue.runUntilFinished()
    expect(doneBy('stuck').slice(1)).toEqual(['stuck reserve', 'stuck charge'])
  },
)
