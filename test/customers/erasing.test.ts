// `erase`, after which Redis holds nothing of a customer's jobs.
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { takeDump } from '../support/dump.ts'
import { allLetters } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, finish, range, wire } from '../support/tasks.ts'
import { AWKWARD, product, refusal, signedUp, TAGGED } from './product.ts'
import { UPSETS, whileFull } from './upsets.ts'

const queues = useQueues()
const A = { tag: 'user:a' }
const NO_JOBS = { scheduled: 0, queued: 0, running: 0, held: 0, dead: 0 }
const SECRET = 'ada@example.com'
const SMALL = { secret: SECRET }
/** Too large to stay in the job's record. */
const LARGE = { secret: SECRET.repeat(100) }

/** The keys that have `text` in their name or value. Receipts outlive an erasure by minutes. */
async function holding({ queue, backend }, text = SECRET, withReceipts = false) {
  const prefix = `{${queue.name}}:`
  return Object.entries(await takeDump(backend, `${prefix}*`))
    .filter(([key, value]) => `${key} ${value}`.includes(text))
    .map(([key]) => key.slice(prefix.length))
    .filter((key) => withReceipts || !key.startsWith('r:'))
}

const down = (args) => Promise.reject(new Error(`No mail to ${args.secret}`))
const RUNS = {
  async talks(args, ctx) {
    ctx.progress.setMessage(SECRET)
    ctx.log.info(SECRET)
    await ctx.sleep('2s')
    await down(args)
  },
  async pages(args, { step }) {
    for (const n of range(12)) await step.run(`${SECRET} ${n}`, () => args)
    await step.sleep('rest', '1h')
  },
  async streams(args, { step, stream }) {
    stream.write(args)
    await step.run('answer', (it) => range(300, () => it.stream.write(args)).length)
    await step.sleep('rest', '1h')
  },
  retriesStep: (args, { step }) => step.run('mail', () => down(args), { retry: { delay: '1h' } }),
  listens: (_, { step }) => step.waitFor('w', 'paid', { match: SECRET, timeout: '1h' }),
  fansOut: (args, { step }) =>
    step.all(
      'mail',
      [{}, { broken: true }, { sleeps: '1h' }].map((more) => ({
        task: 'leaf',
        args: { ...args, ...more },
      })),
      { settle: true },
    ),
  hadChildren: (args, { step }) => step.call('mail', 'leaf', args),
  failedWithChild: (args, { step }) => step.call('mail', 'leaf', { ...args, broken: true }),
  async cannotUndo(args, { step }) {
    await step.run('charge', () => args, { undo: () => down(args), retry: { attempts: 1 } })
    await step.run('ship', () => down(args), { retry: { attempts: 1 } })
  },
}

/** Each is a task's options, more arguments, and an add's options. */
const STATES = {
  'is delayed': [{}, {}, { delay: '1h' }],
  'has completed': [],
  'has completed, and keeps its key': [{ uniqueFor: '1d' }],
  'has failed': [{}, { broken: true }],
  'waits for a retry, with its logs and progress': [{ run: RUNS.talks }],
  'has failed, with a stream': [
    {
      run: (args, { step }) =>
        step.run('a', ({ stream }) => stream.write(args)).then(() => down(args)),
      retry: { attempts: 1 },
    },
  ],
  'is deferred': [{}, { defers: '1h' }],
  'repeats, and has left letters': [{}, { broken: true }, { every: '1s' }],
  'has pages of steps': [{ run: RUNS.pages }],
  'retries a step': [{ run: RUNS.retriesStep }],
  'waits for a publication': [{ run: RUNS.listens }],
  'waits for its children': [{ run: RUNS.fansOut }],
  'has completed with a child': [{ run: RUNS.hadChildren }],
  'has failed with a child': [{ run: RUNS.failedWithChild }],
  'has steps to undo': [{}, { undo: 0, sleeps: '1h' }],
  'has been undone': [{}, { undo: 0, broken: true }],
  'has an undo that failed': [{ run: RUNS.cannotUndo }],
  'has a stream': [{ run: RUNS.streams }],
  'is debounced': [{ debounce: { wait: '1h' } }],
  'waits for its batch': [{ batch: { max: 5, wait: '1h' } }],
  'blocks its order': [{ ordered: { by: 'user', afterFailure: 'block' } }, { broken: true }],
}

describe.each([
  ['by tag', A, LARGE],
  ['by key', 'a0', SMALL],
])('%s, nothing is left of a job that', (_, which, data) => {
  test.each(Object.entries(STATES))('%s', async (_, [spec, args, options]) => {
    const it = product(queues, { mail: { ...TAGGED, ...spec }, leaf: {} })
    await it.add('a0', { ...data, ...args }, options)
    await it.queue.advance('3s')
    await it.queue.send('a0', 'note', data, { id: SECRET })
    expect(await holding(it)).not.toEqual([])
    await it.queue.erase(which)
    expect([await holding(it), await holding(it, 'user:a')]).toEqual([[], []])
    expect(await it.queue.get('a0')).toBeNull()
    const starts = it.starts.length
    await it.queue.advance('2h')
    expect([it.starts.length, await holding(it, SECRET, true)]).toEqual([starts, []])
    expect((await it.queue.snapshot()).counts).toEqual(NO_JOBS)
  })

  /** It does not heed its signal. */
  const deaf = (ctx) => ctx.sleep('5s').catch(() => {})
  test.each([
    ['returns', (args) => args],
    ['throws', down],
    ['saves a step', (args, { step }) => step.run('late', () => args)],
    ['calls a child', (args, { step }) => step.call('late', 'leaf', args)],
    ['writes to its stream', (args, { stream }) => stream.write(args)],
    ['reports progress', (_, ctx) => ctx.progress.setMessage(SECRET)],
  ])('runs, and then %s', async (_, last) => {
    const run = (args, ctx) => deaf(ctx).then(() => last(args, ctx))
    const it = product(queues, { mail: { ...TAGGED, run, onFailure: 'leaf' }, leaf: {} })
    await it.add('a0', data)
    await it.queue.advance('1s')
    expect(await it.queue.erase(which)).toEqual({ jobs: 1, deadLetters: 0, undos: 0 })
    expect([await holding(it), await it.queue.get('a0')]).toEqual([[], null])
    await it.queue.advance('10s')
    expect([await holding(it), (await it.queue.list()).jobs, it.ran()]).toEqual([[], [], ['a0']])
  })

  test('is being undone', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.add('a0', { ...data, undo: '5s', broken: true })
    await it.queue.advance('1s')
    expect(await it.queue.erase(which)).toEqual({ jobs: 1, deadLetters: 1, undos: 1 })
    expect(await holding(it)).toEqual([])
    await it.queue.advance('1m')
    expect([await holding(it), (await it.queue.list()).jobs]).toEqual([[], []])
  })

  test('was claimed by a worker that died', async () => {
    const it = product(queues, {
      mail: { ...TAGGED, redeliveries: 0, onFailure: 'leaf' },
      leaf: {},
    })
    await it.add('a0', data)
    await it.claimAndDie()
    await it.queue.erase(which)
    await it.queue.advance('2m')
    expect([await holding(it), it.ran(), await allLetters(it.queue)]).toEqual([[], [], []])
  })

  test('was replaced while it had steps to undo', async () => {
    const it = product(queues, { mail: TAGGED })
    await it.add('a0', { ...data, undo: 0, sleeps: '1h' })
    await it.queue.advance(0)
    await it.queue.replace('mail', { user: 'a', ...data }, { key: 'a0' })
    expect(await it.queue.erase(which)).toEqual({ jobs: 1, deadLetters: 0, undos: 1 })
    await it.queue.runUntilFinished()
    expect([await holding(it), it.undone]).toEqual([[], []])
  })

  test('is past its retention, though its letter and its steps are not', async () => {
    const it = product(
      queues,
      { mail: { ...TAGGED, run: RUNS.failedWithChild }, leaf: {} },
      { retention: 0 },
    )
    await it.add('a0', data)
    await it.queue.advance('1h')
    expect(await it.queue.erase(which)).toEqual({ jobs: 0, deadLetters: 2, undos: 0 })
    expect(await holding(it)).toEqual([])
  })

  test('has been reported to onFailure', async () => {
    const it = product(queues, { mail: { ...TAGGED, onFailure: 'alert' } })
    await it.add('a0', { ...data, broken: true })
    await it.queue.advance(0)
    await it.queue.erase(which)
    // The report is a job of its own, which only its tags tie to the one that failed.
    expect((await it.queue.list()).jobs).toHaveLength(which === A ? 0 : 1)
    await it.queue.erase(A)
    expect(await holding(it)).toEqual([])
  })
})

test('by tag, it reaches the children that a job had before it got the tag', async () => {
  const it = product(queues, { mail: { run: RUNS.fansOut }, leaf: {} })
  await it.add('a0', SMALL)
  await it.queue.advance(0)
  it.deploy({ mail: { ...TAGGED, run: RUNS.fansOut }, leaf: {} })
  await it.queue.advance(0)
  await it.queue.erase(A)
  expect(await holding(it)).toEqual([])
})

test('an item of a batch that is running leaves nothing, and the others complete', async () => {
  const run = (items, ctx) => ctx.sleep('5s').then(() => items)
  const it = product(queues, { mail: { ...TAGGED, batch: { max: 2, wait: '1s' }, run } })
  await it.add('a0', SMALL)
  await it.add('b0')
  await it.queue.advance('1s')
  await it.queue.erase(A)
  await it.queue.runUntilFinished()
  expect([await holding(it), await it.statesOf('a0', 'b0')]).toEqual([[], [undefined, 'completed']])
})

test('a publication outlives the jobs that it started, for its retention', async () => {
  const it = product(queues, { mail: { ...TAGGED, on: signedUp } })
  await it.beside().publish(signedUp, { user: 'a', ...SMALL })
  await it.beside().erase(A)
  await it.queue.advance('23h')
  expect([it.ran(), await holding(it)]).toEqual([[], [expect.stringMatching(/^pd:/)]])
  await it.queue.advance('2h')
  expect([await holding(it), await holding(it, 'user:a')]).toEqual([[], []])
})

describe('it reports', () => {
  test('descendants, their letters and the undos that will not run, and warns of those', async () => {
    async function run(args, ctx) {
      await ctx.step.run('charge', () => 1, { undo() {} })
      await RUNS.fansOut(args, ctx)
    }
    const it = product(queues, { mail: { run }, leaf: {} })
    await it.add('a0')
    await it.queue.advance(0)
    expect(await it.queue.erase('a0')).toEqual({ jobs: 4, deadLetters: 1, undos: 1 })
    expect(it.warnings()).toContain('jobs erased, and their undos will not run')
    expect(await it.queue.erase('a0')).toEqual({ jobs: 0, deadLetters: 0, undos: 0 })
  })

  test('many jobs and letters, and leaves those of others', async () => {
    const it = product(queues, { mail: TAGGED })
    for (const user of 'ab') await it.addMany(user, 130, { broken: true })
    await it.queue.advance(0)
    expect(await it.queue.erase(A)).toEqual({ jobs: 130, deadLetters: 130, undos: 0 })
    expect(await holding(it, 'user:a')).toEqual([])
    expect(await it.tagged('user:b')).toHaveLength(130)
    expect(await allLetters(it.queue)).toHaveLength(130)
  })

  test.each([
    ['tag', A],
    ['key', 'a0'],
  ])('each of many children once, by %s', async (_, which) => {
    const leaves = range(600, () => ({ task: 'leaf', args: SMALL, delay: '1h' }))
    const run = (_, { step }) => step.all('mail', leaves)
    const it = product(queues, { mail: { ...TAGGED, run }, leaf: {} })
    await it.add('a0')
    await it.queue.advance(0)
    expect(await it.queue.erase(which)).toEqual({ jobs: 601, deadLetters: 0, undos: 0 })
    expect(await holding(it)).toEqual([])
  })

  test('one job for each awkward tag and key', async () => {
    const it = product(queues, { mail: { tags: ({ user }) => [user] } })
    for (const user of AWKWARD) {
      await it.add(`tagged ${user}`, { user, broken: true })
      await it.add(user, { user: 'keyed', broken: true })
    }
    await it.queue.advance(0)
    for (const which of AWKWARD.flatMap((text) => [{ tag: text }, text]))
      expect(await it.queue.erase(which)).toEqual({ jobs: 1, deadLetters: 1, undos: 0 })
  })
})

describe('afterwards', () => {
  test("a customer's id is in no limit, line or receipt once their windows have passed", async () => {
    const by = 'user'
    const limits = { concurrency: { max: 1, by }, rateLimit: { max: 5, per: '1m', by } }
    const it = product(queues, { mail: { ...TAGGED, ...limits, ordered: { by }, fairBy: by } })
    await it.addMany(SECRET, 50)
    await it.queue.advance(0)
    await it.queue.erase({ tag: `user:${SECRET}` })
    await it.queue.advance('15m')
    expect(await holding(it, SECRET, true)).toEqual([])
    expect(JSON.stringify(it.lines.filter(({ message }) => /erased/.test(message)))).not.toContain(
      SECRET,
    )
  })

  test('the key is free, but not before the old run has ended', async () => {
    const it = product(queues, { mail: { ...TAGGED, uniqueFor: '1d' } })
    await it.add('a0')
    await it.add('a1')
    await it.claimAndDie()
    await it.queue.erase(A)
    expect((await it.add('a0')).outcome).toBe('added')
    expect(await it.queue.get('a0')).toMatchObject({ reason: 'previous-run', tags: ['user:a'] })
    await it.queue.runUntilFinished()
    expect([it.ran(), await it.statesOf('a0', 'a1')]).toEqual([['a0'], ['completed', undefined]])
  })

  test('the parent of an erased child goes on', async () => {
    const run = (_, { step }) =>
      step.call('c', 'leaf', { user: 'a', ...SMALL, sleeps: '1h' }).catch(({ name }) => name)
    const it = product(queues, { parent: { run }, leaf: TAGGED })
    const job = await it.add('p')
    await it.queue.advance(0)
    await it.queue.erase(A)
    await it.queue.advance(0)
    expect([await job.result({ timeout: 0 }), await holding(it)]).toEqual(['JobCancelledError', []])
  })

  test('whoever waits for the result is told', async () => {
    const it = product(queues, { mail: TAGGED })
    const job = await it.add('a0', {}, { delay: '1h' })
    const waiting = errorOf(job.result({ timeout: '10m' }))
    await it.queue.clock.advance('1s')
    await it.queue.erase(A)
    expect((await finish(it.queue, waiting)).name).toMatch(/JobCancelledError|JobNotFoundError/)
  })

  test('a later add begins a new burst', async () => {
    const it = product(queues, { mail: { ...TAGGED, debounce: { wait: '1m' } } })
    await it.add('a0')
    await it.queue.erase(A)
    expect((await it.add('a1')).outcome).toBe('added')
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a1'])
  })

  test('a job that starts by itself starts again', async () => {
    const it = product(queues, { report: { cron: '30 * * * *' } })
    await it.queue.advance(0)
    expect(await it.queue.erase('report')).toMatchObject({ jobs: 1 })
    await it.queue.advance('1h')
    expect(it.ran()).toEqual(['report'])
  })
})

test('ticks finish it if its caller dies', async () => {
  const it = product(queues, { mail: TAGGED })
  await it.addMany('a', 200, SMALL)
  const line = Object.assign(wire(queues.backend), { left: 1 })
  await finish(it.queue, errorOf(it.beside({}, { redis: line.redis }).erase(A)))
  await it.queue.advance('1m')
  expect([await holding(it), it.ran()]).toEqual([[], []])
})

test.each(UPSETS)('it leaves nothing after %s', async (_, upset) => {
  const it = product(queues, { mail: TAGGED })
  await it.addMany('a', 40, { ...LARGE, broken: true })
  await it.queue.advance(0)
  await it.add('a-asleep', { ...SMALL, sleeps: '1h' })
  await upset(it)
  expect(await it.queue.erase(A)).toEqual({ jobs: 41, deadLetters: 40, undos: 0 })
  expect(await holding(it)).toEqual([])
})

test.skipIf(!hasRealRedis)('a full Redis refuses it whole', async () => {
  const it = product(queues, { mail: TAGGED })
  await it.addMany('a', 40, SMALL)
  const error = await whileFull(it, () => errorOf(it.queue.erase(A)))
  expect([error.code, (await it.queue.erase(A)).jobs]).toEqual(['redis-full', 40])
})

test.each([[''], [7], [null], [undefined], [{}], [{ tag: '' }], [{ key: 'a0' }], [['a0']]])(
  'it refuses %j',
  async (which) => {
    await expect(product(queues, {}).queue.erase(which)).rejects.toEqual(refusal(/key|tag|which/))
  },
)
